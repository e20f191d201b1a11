import type { RegistryHealth } from '@keymesh/registry';
import type { Gate } from './gate.js';

interface Metric {
  reset(): void;
  inc(labels: Record<string, string>, value: number): void;
}

type MetricClass = new (configuration: never) => Metric;

/** The `prom-client` module fits. For a registry of your own, pass `{ Counter, Gauge, register }`. */
export interface PrometheusClient {
  readonly Counter: MetricClass;
  readonly Gauge: MetricClass;
  readonly register: object;
}

type Counts = Readonly<Record<string, number>>;

interface App {
  decisions(): Counts;
  lookups(): Counts;
  refusedEvents(): Counts;
  waitingEvents(): number;
  /** Absent once the app has closed. Its counts stay, since a counter must never fall. */
  health?(): RegistryHealth;
}

const DECISIONS = 'keymesh_guard_decisions_total';
/** Kept on the first metric, so that it goes when the registry is cleared. */
const APPS = Symbol.for('keymesh:apps');

type FirstMetric = { [APPS]?: Set<App> } | undefined;

/** Requests only add to plain numbers, which are read at each scrape. Counters add up the apps; gauges give the worst. */
function defineMetrics(client: PrometheusClient): Set<App> {
  const apps = new Set<App>();
  const define = (type: MetricClass, configuration: object, fill: (metric: Metric) => void): Metric => {
    const metric: Metric = new type({
      ...configuration,
      registers: [client.register],
      collect: () => {
        metric.reset();
        fill(metric);
      },
    } as never);
    return metric;
  };
  const counter = (name: string, help: string, label: string, read: (app: App) => Counts): Metric =>
    define(client.Counter, { name, help, labelNames: [label] }, (metric) => {
      for (const app of apps) {
        for (const [value, count] of Object.entries(read(app))) metric.inc({ [label]: value }, count);
      }
    });
  const gauge = (name: string, help: string, read: (mirrors: RegistryHealth[]) => number): Metric =>
    define(client.Gauge, { name, help }, (metric) =>
      metric.inc({}, read([...apps].flatMap((app) => app.health?.() ?? []))),
    );
  const highest = (read: (health: RegistryHealth) => number) => (mirrors: RegistryHealth[]) =>
    Math.max(0, ...mirrors.map(read));

  const first = counter(DECISIONS, "The guard's decisions.", 'outcome', (app) => app.decisions());
  Object.assign(first, { [APPS]: apps });
  counter('keymesh_guard_cache_lookups_total', 'Lookups among verified tokens.', 'result', (app) =>
    app.lookups(),
  );
  counter('keymesh_guard_events_refused_total', 'Events that a handler was denied.', 'error', (app) =>
    app.refusedEvents(),
  );
  gauge('keymesh_guard_events_waiting', 'Events held until their tokens can be checked.', () =>
    [...apps].reduce((sum, app) => sum + app.waitingEvents(), 0),
  );
  gauge('keymesh_mirror_ready', '1 while tokens can be checked.', (mirrors) =>
    Number(mirrors.length > 0 && mirrors.every(({ ready }) => ready)),
  );
  gauge(
    'keymesh_mirror_age_seconds',
    'Time since the last heartbeat; +Inf before the first load.',
    highest(({ age }) => age ?? Infinity),
  );
  gauge(
    'keymesh_mirror_keys',
    'Issuer keys in the mirror.',
    highest(({ keys }) => keys),
  );
  gauge(
    'keymesh_mirror_revocations',
    'Revoked ids in the mirror.',
    highest(({ revocations }) => revocations),
  );
  gauge(
    'keymesh_mirror_unendorsed_keys',
    'Live keys in Redis that no trusted identity vouches for.',
    highest(({ trust }) => trust?.unendorsedKeys ?? 0),
  );
  gauge(
    'keymesh_mirror_policy_refused',
    '1 while the policy in Redis is ignored, because no trusted identity has signed it.',
    highest(({ trust }) => Number(trust?.policyRefusal !== undefined)),
  );
  gauge(
    'keymesh_mirror_identity_seconds_left',
    'Time until the first identity that vouches for a key or the policy expires; +Inf with none.',
    (mirrors) =>
      Math.min(...mirrors.map(({ trust }) => trust?.identityExpiresAt ?? Infinity)) - Date.now() / 1000,
  );
  return apps;
}

function closedApp(decisions: Counts, lookups: Counts, refusedEvents: Counts): App {
  return {
    decisions: () => decisions,
    lookups: () => lookups,
    refusedEvents: () => refusedEvents,
    waitingEvents: () => 0,
  };
}

/** What the guard knows of a microservice's events. */
export type EventCounts = Pick<App, 'refusedEvents' | 'waitingEvents'>;

const NO_EVENTS: EventCounts = { refusedEvents: () => ({}), waitingEvents: () => 0 };

/** Adds an app to a registry, which other apps in the process may use too. Call the result when the app closes. */
export function reportMetrics(client: PrometheusClient, gate: Gate, events = NO_EVENTS): () => void {
  const register = client.register as { getSingleMetric?(name: string): FirstMetric };
  const apps = register.getSingleMetric?.(DECISIONS)?.[APPS] ?? defineMetrics(client);
  const app: App = {
    ...events,
    decisions: () => gate.decisions,
    lookups: () => gate.authenticator.cache.lookups,
    health: () => gate.authenticator.source.health(),
  };
  apps.add(app);
  return () => {
    if (apps.delete(app)) apps.add(closedApp(app.decisions(), app.lookups(), app.refusedEvents()));
  };
}
