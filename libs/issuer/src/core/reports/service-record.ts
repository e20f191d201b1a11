import { type Presence, PRESENCE_MS, type Report, type ReportedRoute } from '@keymesh/registry/reports';
import { digest } from '../../base/text.js';
import type { Store } from '../../storage/store.js';
import { keepRoutes, noteInstance } from './reports.scripts.js';

const LIMITS = {
  services: 500,
  /** Of one service. */
  instances: 500,
  instancesOfFleet: 5000,
  /** What each service still gets once the fleet's are used up. */
  reservedInstances: 5,
  routeLists: 1000,
  routeBytes: 8_000_000,
  /** Long enough for one report to be missed. */
  connectedMs: 2.5 * PRESENCE_MS,
  keptMs: 7 * 86_400_000,
};

type InstanceRecord = Omit<Presence, 'stopped'> & { readonly service: string };

export interface KnownInstance extends InstanceRecord {
  readonly id: string;
  readonly seenMs: number;
  readonly isConnected: boolean;
}

export interface KnownService {
  readonly name: string;
  /** Those that are connected, or else the last that was. The latest comes first. */
  readonly instances: readonly [KnownInstance, ...KnownInstance[]];
}

export interface KnownRoutes {
  readonly routes: readonly ReportedRoute[];
  /** False if a list has not arrived, or was cut short. */
  readonly isComplete: boolean;
}

/** A service's name is part of it, so that no service can replace another's routes by naming its digest. */
export const routesIdOf = (service: string, routesDigest: string): string =>
  digest(JSON.stringify([service, routesDigest]));

/** The services that have reported in the last week, with their instances and routes. */
export class ServiceRecord {
  constructor(private readonly store: Store) {}

  /** Resolves to whether the instance's routes should be asked for. */
  async note({ service, instance, presence, routes }: Report): Promise<boolean> {
    if (!presence) return false;
    const { names } = this.store;
    const { stopped = false, ...facts } = presence;
    const routesId = routesIdOf(service, presence.routesDigest);
    const keys = { routes: names.of('service-routes'), routes_used: names.of('service-routes-used') };
    if (routes) {
      await this.store.run(keepRoutes, {
        keys,
        args: { id: routesId, json: JSON.stringify(routes), limits: LIMITS },
      });
    }
    const lacksRoutes = await this.store.run(noteInstance, {
      keys: { ...keys, services: names.of('services'), instances: names.of('service', digest(service)) },
      args: {
        id: instance,
        record: JSON.stringify({ ...facts, service }),
        routesId,
        stopped,
        limits: LIMITS,
      },
    });
    // Routes that found no room are not asked for again at once.
    return lacksRoutes && !routes;
  }

  /** By name. */
  async list(): Promise<KnownService[]> {
    const { names, clocks } = this.store;
    const now = clocks.now();
    const hashes = await this.store.read(async (redis) => {
      const keys = await redis.zrangebyscore(names.of('services'), now - LIMITS.keptMs, '+inf');
      return Promise.all(keys.map((key) => redis.hgetall(key)));
    });
    const services = hashes.flatMap((hash): KnownService[] => {
      const all = Object.entries(hash).map(([id, json]) => readInstance(id, json, now));
      all.sort((one, other) => other.seenMs - one.seenMs);
      const [latest = all[0], ...others] = all.filter(({ isConnected }) => isConnected);
      return latest ? [{ name: latest.service, instances: [latest, ...others] }] : [];
    });
    return services.sort((one, other) => (one.name < other.name ? -1 : 1));
  }

  /** Those of all of its instances, which differ while it is being deployed. */
  async routesOf({ name, instances }: KnownService): Promise<KnownRoutes> {
    const routes = new Map<string, ReportedRoute>();
    let isComplete = true;
    for (const id of new Set(instances.map(({ routesDigest }) => routesIdOf(name, routesDigest)))) {
      const json = await this.store.read((redis) => redis.hget(this.store.names.of('service-routes'), id));
      const list = json === null ? undefined : (JSON.parse(json) as Report['routes']);
      isComplete &&= list?.omitted === 0;
      for (const route of list?.items ?? []) routes.set(JSON.stringify(route), route);
    }
    // Middleware is listed by its rule alone until a request shows its route.
    const ruleOf = ({ access, operation, roles, stepUp, attributeNames }: ReportedRoute): string =>
      JSON.stringify([access, operation, roles, stepUp, attributeNames]);
    const placed = new Set([...routes.values()].filter(({ route }) => route !== undefined).map(ruleOf));
    const isNews = (route: ReportedRoute): boolean => route.route !== undefined || !placed.has(ruleOf(route));
    return { routes: [...routes.values()].filter(isNews), isComplete };
  }
}

function readInstance(id: string, json: string, now: number): KnownInstance {
  const { record, seenMs, stopped } = JSON.parse(json) as {
    record: string;
    seenMs: number;
    stopped: boolean;
  };
  const isConnected = !stopped && now - seenMs < LIMITS.connectedMs;
  return { ...(JSON.parse(record) as InstanceRecord), id, seenMs, isConnected };
}
