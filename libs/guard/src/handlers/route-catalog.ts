import type { CheckedRule } from '@keymesh/verifier/engine';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { AccessRules } from '../access/access-rules.js';
import { findHandlers, findHosts, isGateway, replacementOf } from '../nest/discovery.js';
import { routesOf } from '../nest/routes.js';

type Who = Pick<CheckedRule, 'access' | 'operation' | 'roles' | 'stepUp'>;

function whoOf({ access, operation, roles, stepUp }: CheckedRule): Who {
  return { access, ...(operation && { operation }), ...(roles && { roles }), ...(stepUp && { stepUp }) };
}

/** One handler, and who may call it. */
export interface GuardedRoute extends Who {
  readonly transport: 'http' | 'graphql' | 'ws' | 'rpc';
  /** `GET /stock`, `Query.stock`, a message's name or pattern, or `(connection)` for a gateway itself. */
  readonly route: string;
  /** `Class.method`, or the gateway's class. */
  readonly handler: string;
}

/** Inject it to list every handler with who may call it. */
export class RouteCatalog {
  /** @internal */
  constructor(
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
    private readonly rules: AccessRules,
  ) {}

  list(): GuardedRoute[] {
    const routes = this.withRules().map(({ transport, route, handler, ...rule }) => ({
      transport,
      route,
      handler,
      ...whoOf(rule),
    }));
    // Copied, so that no caller can change a rule through it.
    return structuredClone(routes);
  }

  /** @internal */
  withRules(): (GuardedRoute & CheckedRule)[] {
    const connections = findHosts(this.modules)
      .filter(({ type }) => isGateway(type))
      .map(({ type }) => ({
        transport: 'ws' as const,
        route: '(connection)',
        handler: type.name,
        ...this.rules.named(type),
      }));
    const calls = findHandlers(this.modules).flatMap((found) =>
      found.kinds.flatMap((kind) => {
        const [transport, routes] = routesOf(found, kind, this.config, this.modules);
        const handler = `${found.type.name}.${found.name}`;
        return routes.map((route) => ({
          transport,
          route,
          handler,
          ...this.rules.named(found.type, found.name, replacementOf(found)),
        }));
      }),
    );
    return [...connections, ...calls];
  }
}
