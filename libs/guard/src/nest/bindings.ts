// Where Nest has no hook, Keymesh wraps a method of one of the app's own objects, so other apps in the process are not
// affected. servers.ts has the one exception. The manual lists them all under "What Keymesh does to its host".
import { RequestMethod } from '@nestjs/common';
import type { ExternalContextCreator, ModulesContainer } from '@nestjs/core';
import type { HostClass } from '../access/marks.js';
import { GRAPHQL_OPTIONS } from './discovery.js';

export type Method = (...args: unknown[]) => unknown;

export function unsupported(what: string): Error {
  return new Error(`Keymesh cannot work with this version of Nest: ${what}. Upgrade @keymesh/guard.`);
}

/** Does nothing if the object lacks the method, as a custom transport or adapter may. */
export function wrapMethod(
  target: object,
  name: string,
  wrapper: (original: Method, ...args: never[]) => unknown,
): void {
  const methods = target as Partial<Record<string, Method>>;
  if (typeof methods[name] !== 'function') return;
  const original = methods[name].bind(target);
  methods[name] = (...args) => wrapper(original, ...(args as never[]));
}

/** A method that a library serves through Nest, with the app's guards in front of it. */
export interface Binding {
  readonly type: HostClass;
  readonly name: string;
  /** As its class has it. */
  readonly method: object;
  /** What is called in its place. */
  readonly callback: object;
  readonly contextType: string;
}

/**
 * GraphQL binds its resolvers this way, and so do libraries for queues and bots. Nothing else tells which methods
 * they serve behind the guards, and so whose rules are enforced.
 */
export function watchBindings(creator: ExternalContextCreator, found: (binding: Binding) => void): void {
  wrapMethod(creator, 'create', (create, ...args: Parameters<ExternalContextCreator['create']>) => {
    const [instance, callback, name, , , , , options = { guards: true }, contextType = 'http'] = args;
    const prototype = Reflect.getPrototypeOf(instance) ?? instance;
    const type = {
      name: (prototype as { constructor?: HostClass }).constructor?.name ?? 'a class',
      prototype,
    };
    const method = (Reflect.get(prototype, name) as object | undefined) ?? callback;
    if (options.guards) found({ type, name, method, callback, contextType });
    return create(...args);
  });
}

/** Nest's adapters read a route's options from its handler. */
function standInFor(handler: Method, wrapper: Method): Method {
  for (const key of Reflect.getMetadataKeys(handler)) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, handler), wrapper);
  }
  return Object.assign(Object.defineProperty(wrapper, 'name', { value: handler.name }), handler);
}

/** Replaces the handler of each route that is added from here on. `route` is as in `GET /stock/:id`. */
export function wrapRoutes(httpAdapter: object, wrap: (route: string, handler: Method) => Method): void {
  for (const verb of Object.values(RequestMethod).filter((name) => typeof name === 'string')) {
    wrapMethod(httpAdapter, verb.toLowerCase(), (add, ...args: unknown[]) => {
      const [path, handler, ...more] = args;
      if (typeof path !== 'string' || typeof handler !== 'function' || more.length > 0) return add(...args);
      return add(path, standInFor(handler as Method, wrap(`${verb} ${path}`, handler as Method)));
    });
  }
}

/** Replaces each message handler of each socket that connects from here on. */
export function wrapSocketMessages(
  ioAdapter: object,
  wrap: (socket: object, message: unknown, handler: Method) => Method,
): void {
  type Subscriber = { readonly message: unknown; readonly callback: Method };
  wrapMethod(
    ioAdapter,
    'bindMessageHandlers',
    (bind, socket: object, all: Subscriber[], ...more: unknown[]) => {
      const wrapped = all.map((one) => ({ ...one, callback: wrap(socket, one.message, one.callback) }));
      return bind(socket, wrapped, ...more);
    },
  );
}

/** One for each `GraphQLModule`. Their class is not imported, since that package is optional. */
export function findGraphqlDrivers(modules: ModulesContainer): object[] {
  return [...modules.values()]
    .filter(({ providers }) => providers.has(GRAPHQL_OPTIONS))
    .map(({ providers }) => {
      const driver = [...providers.values()]
        .map(({ instance }) => Object(instance) as object)
        .find((instance) => 'mergeDefaultOptions' in instance && 'start' in instance);
      if (!driver) throw unsupported('a GraphQL module has no driver');
      return driver;
    });
}
