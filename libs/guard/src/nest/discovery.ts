import type { Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';

type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;

/** A controller or provider. */
export interface Host {
  readonly module: NestModule;
  readonly wrapper: NonNullable<ReturnType<NestModule['providers']['get']>>;
  readonly type: Type;
  readonly isController: boolean;
}

export type HandlerKind =
  'route' | 'events' | 'message' | 'pattern' | 'operation' | 'subscription' | 'field' | 'reference';

export interface Handler extends Host {
  readonly name: string;
  readonly method: object;
  /** A method can be bound in several ways, or in none that is known here. */
  readonly kinds: readonly HandlerKind[];
}

/** Spelt out, because the packages that export these are optional. */
export const METADATA = {
  graphqlType: 'graphql:class_type',
  gateway: 'websockets:is_gateway',
  isMessage: 'websockets:message_mapping',
  message: 'message',
  pattern: 'microservices:pattern',
  resolverType: 'graphql:resolver_type',
  resolverName: 'graphql:resolver_name',
  field: 'graphql:resolve_property',
  reference: 'graphql:resolve_reference',
  path: 'path',
  httpMethod: 'method',
  serverSentEvents: '__sse__',
} as const;

export const GRAPHQL_OPTIONS = 'GqlModuleOptions';

export function isGateway(type: object): boolean {
  return Reflect.hasMetadata(METADATA.gateway, type);
}

/** An `@ObjectType()` or the like, whose methods GraphQL calls with no guard. */
export function isGraphqlType(type: object): boolean {
  return Reflect.hasMetadata(METADATA.graphqlType, type);
}

/** Server-sent events, or a GraphQL subscription. */
export function isStream(type: object, method: object): boolean {
  return (
    Reflect.hasMetadata(METADATA.serverSentEvents, method) || resolverType(type, method) === 'Subscription'
  );
}

export function isPatternHandler(method: object): boolean {
  return Reflect.hasMetadata(METADATA.pattern, method);
}

/** Global guards miss a hybrid app's microservices, and before Nest 12 the gateways too. */
export function missesGlobalGuards(method: object): boolean {
  return Reflect.hasMetadata(METADATA.isMessage, method) || isPatternHandler(method);
}

/** Whether a decorator of Nest's asks for this method to be served, whichever class it ends up in. */
export function isRouted(method: unknown): boolean {
  const keys = ['path', 'pattern', 'isMessage', 'resolverType', 'field', 'reference'] as const;
  return typeof method === 'function' && keys.some((key) => Reflect.hasMetadata(METADATA[key], method));
}

export function resolverType(type: object, method: object): unknown {
  return (
    Reflect.getMetadata(METADATA.resolverType, method) ?? Reflect.getMetadata(METADATA.resolverType, type)
  );
}

function graphqlKind(parent: unknown, has: (key: string) => boolean): HandlerKind | false {
  if (parent === 'Subscription') return 'subscription';
  if (parent === 'Query' || parent === 'Mutation') return 'operation';
  if (has(METADATA.reference)) return 'reference';
  return has(METADATA.field) && 'field';
}

/** Each question to `Reflect` walks a prototype chain, and an app has thousands of methods. So most get only one. */
function kindsOf({ type, isController }: Host, classParent: unknown, method: object): HandlerKind[] {
  const keys: unknown[] = Reflect.getMetadataKeys(method);
  const has = (key: string): boolean => keys.includes(key);
  const kinds: (HandlerKind | false)[] = isController
    ? [
        has(METADATA.path) && 'route',
        has(METADATA.serverSentEvents) && 'events',
        has(METADATA.pattern) && 'pattern',
      ]
    : [
        has(METADATA.isMessage) && isGateway(type) && 'message',
        graphqlKind(has(METADATA.resolverType) ? resolverType(type, method) : classParent, has),
      ];
  return kinds.filter((kind) => kind !== false);
}

/** A factory's class is known only once it has run, and a constructor can return an object of another class. */
function classOf({ instance, metatype, isNotMetatype }: Host['wrapper']): unknown {
  let prototype: object | null = null;
  try {
    if (instance) prototype = Reflect.getPrototypeOf(Object(instance) as object);
  } catch {
    // A proxy for a request's own object, as nestjs-cls has, can refuse to be read outside a request.
  }
  const isAsDeclared = !isNotMetatype && (!prototype || prototype === metatype?.prototype);
  return isAsDeclared ? metatype : prototype?.constructor;
}

export function findHosts(modules: ModulesContainer): Host[] {
  return [...modules.values()].flatMap((module) =>
    [...module.controllers.values(), ...module.providers.values()].flatMap((wrapper) => {
      const type = classOf(wrapper);
      if (typeof type !== 'function' || !type.prototype || wrapper.isAlias) return [];
      const isController = module.controllers.get(wrapper.token) === wrapper;
      return [{ module, wrapper, type: type as Type, isController }];
    }),
  );
}

/** Every method of a host. */
export function handlersOf(host: Host): Handler[] {
  const prototype = host.type.prototype as Record<string, object>;
  const classParent: unknown = Reflect.getMetadata(METADATA.resolverType, host.type);
  return new MetadataScanner().getAllMethodNames(prototype).map((name) => {
    const method = prototype[name] as object;
    return { ...host, name, method, kinds: kindsOf(host, classParent, method) };
  });
}

export function findHandlers(modules: ModulesContainer): Handler[] {
  return findHosts(modules).flatMap(handlersOf);
}

/** The classes of guards, interceptors, pipes, filters and middleware. */
export function findHelpers(modules: ModulesContainer): Type[] {
  return [...modules.values()]
    .flatMap(({ injectables, middlewares }) => [...injectables.values(), ...middlewares.values()])
    .map(({ metatype }) => metatype)
    .filter((type): type is Type => typeof type === 'function' && Boolean(type.prototype));
}

/** Nest 10 reads a class's guards from its prototype's `constructor`, which a mixin may have overwritten. */
const holdersOf = (type: Type): object[] => [type, (type.prototype as object).constructor];
const enhancersOn = (kind: string, holder: object): unknown[] =>
  (Reflect.getMetadata(`__${kind}__`, holder) ?? []) as unknown[];

/** What `@UseGuards` names on the handler and on its class. */
export function guardsOf({ type, method }: Handler): unknown[] {
  return [type, method].flatMap((holder) => enhancersOn('guards', holder));
}

export function hasEnhancer(kind: 'guards' | 'interceptors', type: Type, enhancer: object): boolean {
  return holdersOf(type).every((holder) => enhancersOn(kind, holder).includes(enhancer));
}

/** As `@UseGuards` or `@UseInterceptors` on the class, but ahead of those that it has. */
export function prependEnhancer(kind: 'guards' | 'interceptors', type: Type, enhancer: object): void {
  for (const holder of holdersOf(type)) {
    const present = enhancersOn(kind, holder);
    if (!present.includes(enhancer)) Reflect.defineMetadata(`__${kind}__`, [enhancer, ...present], holder);
  }
}

/** What the app has put in the method's place on a singleton, if anything. */
export function replacementOf({ wrapper, name }: Handler): unknown {
  return Object.getOwnPropertyDescriptor(Object(wrapper.instance), name)?.value;
}

/** Nest runs no guard on a field resolver unless it is told to. */
export function runsGuardsOnFields(modules: ModulesContainer): boolean {
  return [...modules.values()].every(({ providers }) => {
    const options = providers.get(GRAPHQL_OPTIONS);
    const { fieldResolverEnhancers: enhancers } = Object(options?.instance) as Record<string, unknown>;
    return !options || (Array.isArray(enhancers) && enhancers.includes('guards'));
  });
}
