import type { OperationItem, Page, PolicyFindings, RouteItem, ServiceItem, ServiceList } from '@keymesh/api';
import { Engine, type KnownService } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import { findingsOf, operationsOf } from './findings.js';
import type { RouteQuery } from './reports.schemas.js';

const seconds = (ms: number): number => Math.floor(ms / 1000);

function describe({ name, instances }: KnownService, currentVersion: number): ServiceItem {
  const [{ isConnected, seenMs }] = instances;
  const versions = instances
    .filter(({ policy }) => policy === 'fleet')
    .map(({ policyVersion = 0 }) => policyVersion);
  const oldest = Math.min(...versions);
  return {
    name,
    connected: isConnected,
    policy_version: oldest > 0 && oldest < Infinity ? oldest : undefined,
    behind: isConnected && oldest < currentVersion,
    last_seen_at: seconds(seenMs),
    instances: instances.map((instance) => ({
      id: instance.id,
      host: instance.host,
      policy: instance.policy,
      policy_version: instance.policyVersion,
      trust: instance.trust?.map(({ root, leastEpoch }) => ({ root, least_epoch: leastEpoch })),
      last_seen_at: seconds(instance.seenMs),
    })),
  };
}

/** The services and their routes, as they have reported them. */
@Injectable()
export class ServiceDirectory {
  constructor(private readonly engine: Engine) {}

  async services(): Promise<ServiceList> {
    const { policies } = this.engine;
    const [services] = await Promise.all([this.engine.services.list(), policies.current()]);
    const policy_version = policies.heldVersion;
    return {
      items: services.map((each) => describe(each, policy_version)),
      next_cursor: null,
      policy_version,
    };
  }

  async routes({ service, operation, limit, cursor = '0' }: RouteQuery): Promise<Page<RouteItem>> {
    const { routes } = await this.read(service);
    const found = routes.filter((route) => operation === undefined || route.operation === operation);
    const end = Number(cursor) + limit;
    return { items: found.slice(Number(cursor), end), next_cursor: end < found.length ? String(end) : null };
  }

  async routesBehind(operation: string): Promise<RouteItem[]> {
    return (await this.read()).routes.filter((route) => route.operation === operation);
  }

  async operations(): Promise<Page<OperationItem>> {
    return { items: operationsOf((await this.read()).routes), next_cursor: null };
  }

  async findings(): Promise<PolicyFindings> {
    const [policy, { routes, incomplete }] = await Promise.all([this.engine.policies.current(), this.read()]);
    return { ...findingsOf(policy?.document, routes), incomplete_services: incomplete };
  }

  private async read(only?: string): Promise<{ routes: RouteItem[]; incomplete: string[] }> {
    const found = { routes: [] as RouteItem[], incomplete: [] as string[] };
    for (const known of await this.engine.services.list()) {
      if (only !== undefined && known.name !== only) continue;
      const { routes, isComplete } = await this.engine.services.routesOf(known);
      if (!isComplete) found.incomplete.push(known.name);
      for (const { stepUp, ownPolicy, attributeNames: attributes, ...route } of routes) {
        found.routes.push({
          service: known.name,
          ...route,
          step_up: stepUp,
          own_policy: ownPolicy,
          attributes,
        });
      }
    }
    return found;
  }
}
