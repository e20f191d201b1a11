// Some ways into a GraphQL schema pass no guard. They are closed or named here, just before the driver serves it.
import { andThen } from '@keymesh/verifier/engine';
import { BadRequestException } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import type { AccessRules } from '../access/access-rules.js';
import { findGraphqlDrivers, type Method, unsupported, wrapMethod } from '../nest/bindings.js';
import { findHandlers, type Handler, METADATA, runsGuardsOnFields } from '../nest/discovery.js';
import { graphql, MERCURIUS_SOCKET } from '../transports/graphql.js';
import { dig, isObject } from '../transports/transport.js';
import { ANY_CALLER, type EarlyLookup } from './early-lookup.js';
import { checkFieldResolvers, opensEntities } from './graphql-fields.js';
import type { KeymeshGuard } from './keymesh-guard.js';

interface Field {
  resolve?: Method;
  subscribe?: Method;
}

type RootType = { readonly name: string; getFields(): Partial<Record<string, Field>> } | null | undefined;

/** What Nest gives a driver's `start`. A gateway has no schema of its own. */
interface DriverOptions {
  readonly schema?: {
    getQueryType(): RootType;
    getMutationType(): RootType;
    getSubscriptionType(): RootType;
  };
  context?: unknown;
  /** Mercurius alone has this. */
  subscription?: boolean | { context?: Method };
}

/** graphql-js runs a subscription that is posted over HTTP as a query: it calls `resolve`, and never `subscribe`. */
function resolveOnlyEvents(field: Field): void {
  const subscribed = new WeakSet<object>();
  wrapMethod(field, 'subscribe', (subscribe, ...args: unknown[]) =>
    andThen(subscribe(...args), (events) => {
      if (isObject(args[2])) subscribed.add(args[2]);
      return events;
    }),
  );
  wrapMethod(field, 'resolve', (resolve, ...args: unknown[]) => {
    if (subscribed.has(args[2] as object)) return resolve(...args);
    throw new BadRequestException('A subscription cannot be run as a query. Subscribe to it.');
  });
}

/**
 * Where the app's `context` is one object for all requests, Nest 10 and 11 put the first request on it and leave it
 * there. Every later caller would pass with that one's token, so each gets a copy with its own request.
 */
function keepRequestsApart(options: DriverOptions): void {
  const firstRequests = new WeakMap<object, unknown>();
  wrapMethod(options, 'context', (create, ...args: unknown[]) =>
    andThen(create(...args), (context) => {
      if (!isObject(context)) return context;
      const req = dig(args[0], 'req') ?? args[0];
      if (!firstRequests.has(context)) firstRequests.set(context, req);
      if (firstRequests.get(context) === req) return context;
      return Object.assign(Object.create(Reflect.getPrototypeOf(context)) as object, context, { req });
    }),
  );
}

/** So that a connection can be closed when its token ends. */
function showMercuriusSocket(options: DriverOptions): void {
  const subscription = isObject(options.subscription) ? options.subscription : {};
  options.subscription = {
    ...subscription,
    context: async (socket, ...rest) => ({
      ...((await subscription.context?.(socket, ...rest)) as object | undefined),
      [MERCURIUS_SOCKET]: socket,
    }),
  };
}

export class GraphqlEntrances {
  private readonly unstarted = new Set<object>();

  constructor(
    private readonly modules: ModulesContainer,
    private readonly rules: AccessRules,
    private readonly guard: KeymeshGuard,
    private readonly warn: (message: string) => void,
    private readonly requireRule: boolean,
  ) {}

  /** Must be called before the first `onModuleInit`, in which GraphQL starts. */
  watchDrivers(early: EarlyLookup | undefined): void {
    for (const driver of findGraphqlDrivers(this.modules)) {
      this.unstarted.add(driver);
      wrapMethod(driver, 'start', (start, options: DriverOptions) => {
        this.unstarted.delete(driver);
        this.prepare(options, early);
        return start(options);
      });
    }
  }

  assertGuarded(): void {
    if (this.unstarted.size > 0) throw unsupported('a GraphQL driver was started in an unknown way');
  }

  private prepare(options: DriverOptions, early: EarlyLookup | undefined): void {
    const { schema } = options;
    const handlers = findHandlers(this.modules);
    const roots = [schema?.getQueryType(), schema?.getMutationType(), schema?.getSubscriptionType()];
    const entities = schema?.getQueryType()?.getFields()._entities;
    const rootTypes = roots.flatMap((root) => root?.name ?? []);
    checkFieldResolvers(this.modules, handlers, this.rules, {
      isSubgraph: entities !== undefined,
      rootTypes,
    });
    this.warnOfPlainResolvers(roots, handlers);
    if (entities && !runsGuardsOnFields(this.modules) && !opensEntities(handlers, this.rules)) {
      if (this.requireRule && handlers.some(({ kinds }) => kinds.includes('field'))) {
        throw new Error(
          "Keymesh has requireRule on, and any token would reach this subgraph's field resolvers through _entities. Add fieldResolverEnhancers: ['guards'] to the GraphQL options.",
        );
      }
      this.guardEntities(entities);
    }
    keepRequestsApart(options);
    const subscriptions = Object.values(schema?.getSubscriptionType()?.getFields() ?? {}) as Field[];
    for (const field of subscriptions) if (field.subscribe) resolveOnlyEvents(field);
    if (options.subscription) showMercuriusSocket(options);

    if (!early) return;
    wrapMethod(options, 'context', (create, ...args: unknown[]) =>
      andThen(create(...args), (context) =>
        early.before(graphql, [{}, {}, context, {}], ANY_CALLER, () => context),
      ),
    );
    // Mercurius does not call `context` for the operations of a socket.
    for (const field of options.subscription ? subscriptions : []) {
      wrapMethod(field, 'subscribe', (subscribe, ...args: unknown[]) =>
        early.before(graphql, args, ANY_CALLER, () => subscribe(...args)),
      );
    }
  }

  /** Such as those of the `resolvers` option, or of a stitched schema. */
  private warnOfPlainResolvers(roots: RootType[], handlers: Handler[]): void {
    const served = new Set<unknown>(['_entities', '_service']);
    for (const { kinds, method, name } of handlers) {
      if (kinds.length > 0) served.add(Reflect.getMetadata(METADATA.resolverName, method) ?? name);
    }
    const plain = roots.flatMap((root) =>
      Object.entries(root?.getFields() ?? {})
        .filter(([name, field]) => (field?.resolve ?? field?.subscribe) && !served.has(name))
        .map(([name]) => `${root?.name}.${name}`),
    );
    if (plain.length === 0) return;
    this.warn(`No token is needed for ${plain.join(', ')}: no guard runs on a resolver that is not Nest's.`);
  }

  /** A federation gateway asks for an entity's fields through `_entities`, and so through none of the app's queries. */
  private guardEntities(field: Field): void {
    const { resolve } = field;
    if (!resolve) return;
    const access = { access: 'token' } as const;
    const target = { access, name: 'Query._entities', method: resolve, isPattern: false, isStream: false };
    wrapMethod(field, 'resolve', (original, ...args: unknown[]) => {
      const context = new ExecutionContextHost(args, GraphqlEntrances, resolve);
      context.setType('graphql');
      // For GraphQL, a refusal is thrown.
      return andThen(this.guard.enforce(target, context), () => original(...args));
    });
  }
}
