import { Inject, Injectable } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { type Access, AccessRules } from '../access/access-rules.js';
import {
  findHandlers,
  findHosts,
  type Handler,
  type HandlerKind,
  isGateway,
  METADATA,
  resolverType,
} from './discovery.js';
import { httpRoutes } from './http-routes.js';

export interface GuardedRoute extends Access {
  readonly transport: 'http' | 'graphql' | 'ws' | 'rpc';
  /** `GET /stock`, `Query.stock`, a message's name or pattern, or `(connection)` for a gateway itself. */
  readonly route: string;
  /** `Class.method`, or the gateway's class. */
  readonly handler: string;
}

const asText = (name: unknown): string => (typeof name === 'string' ? name : JSON.stringify(name));

/** Inject it to list every handler with who may call it. */
@Injectable()
export class RouteCatalog {
  /** @internal */
  constructor(
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
    @Inject(AccessRules) private readonly rules: AccessRules,
  ) {}

  list(): GuardedRoute[] {
    const connections = findHosts(this.modules)
      .filter(({ type }) => isGateway(type))
      .map(({ type }) => ({
        transport: 'ws' as const,
        route: '(connection)',
        handler: type.name,
        ...this.rules.of(type),
      }));
    const calls = findHandlers(this.modules).flatMap((found) =>
      found.kinds.flatMap((kind) => {
        const [transport, routes] = this.describe(found, kind);
        const handler = `${found.type.name}.${found.name}`;
        return routes.map((route) => ({
          transport,
          route,
          handler,
          ...this.rules.of(found.type, found.method),
        }));
      }),
    );
    // Copied, so that no caller can change a rule through it.
    return structuredClone([...connections, ...calls]);
  }

  private describe(handler: Handler, kind: HandlerKind): [GuardedRoute['transport'], string[]] {
    const read = (key: string): unknown => Reflect.getMetadata(key, handler.method);
    switch (kind) {
      case 'route':
        return ['http', httpRoutes(handler, this.config, this.modules.applicationId)];
      case 'events':
        // It is listed as a route too.
        return ['http', []];
      case 'message':
        return ['ws', [asText(read(METADATA.message))]];
      case 'pattern':
        return ['rpc', [read(METADATA.pattern)].flat().map(asText)];
      default: {
        const parent = asText(resolverType(handler.type, handler.method) ?? handler.type.name);
        return ['graphql', [`${parent}.${asText(read(METADATA.resolverName) ?? handler.name)}`]];
      }
    }
  }
}
