import type { Gate } from '../access/gate.js';
import type { TokenVerifier } from '../verifier/token-verifier.js';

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

/** Requests only add to plain numbers, which are read at each scrape. */
export function registerMetrics(client: PrometheusClient, verifier: TokenVerifier, gate: Gate): void {
  const define = (type: MetricClass, configuration: object, fill: (metric: Metric) => void): void => {
    const metric: Metric = new type({
      ...configuration,
      registers: [client.register],
      collect: () => {
        metric.reset();
        fill(metric);
      },
    } as never);
  };
  const counter = (name: string, help: string, label: string, read: () => Record<string, number>): void =>
    define(client.Counter, { name, help, labelNames: [label] }, (metric) => {
      for (const [value, count] of Object.entries(read())) metric.inc({ [label]: value }, count);
    });
  const gauge = (name: string, help: string, read: () => number): void =>
    define(client.Gauge, { name, help }, (metric) => metric.inc({}, read()));

  counter('keymesh_guard_decisions_total', "The guard's decisions.", 'outcome', () => gate.decisions);
  counter('keymesh_guard_cache_lookups_total', 'Lookups among verified tokens.', 'result', () => ({
    hit: verifier.cache.hits,
    miss: verifier.cache.misses,
  }));
  gauge('keymesh_mirror_ready', '1 while tokens can be checked.', () => Number(verifier.health().ready));
  gauge(
    'keymesh_mirror_age_seconds',
    'Time since the last heartbeat; +Inf before the first load.',
    () => verifier.health().age ?? Infinity,
  );
  gauge('keymesh_mirror_keys', 'Issuer keys in the mirror.', () => verifier.health().keys);
  gauge('keymesh_mirror_revocations', 'Revoked ids in the mirror.', () => verifier.health().revocations);
}
