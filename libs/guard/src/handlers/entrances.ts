// Where routes, sockets and microservices are joined to the early lookup. GraphQL is in graphql-entrances.ts.
import type { CheckedRule } from '@keymesh/verifier/engine';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { Brokers } from '../brokers/brokers.js';
import { wrapRoutes, wrapSocketMessages } from '../nest/bindings.js';
import { findHandlers, METADATA } from '../nest/discovery.js';
import { aroundHandlers, extrasOf, type NestServer } from '../nest/servers.js';
import { http } from '../transports/http.js';
import { rpc } from '../transports/rpc.js';
import { ws } from '../transports/ws.js';
import { accessOfAny, type EarlyLookup, inOwnContext } from './early-lookup.js';
import type { HandlerIndex } from './handler-index.js';

/** After the app's middleware, so that the lookup finds parsed cookies and the contexts that they opened. */
export function lookUpBeforeRoutes(httpAdapter: object, handlers: HandlerIndex, early: EarlyLookup): void {
  wrapRoutes(httpAdapter, (route, handler) => {
    let access: CheckedRule | undefined;
    return (...args) => {
      access ??= accessOfAny(handlers.atRoute(route, handler));
      return early.before(http, args, access, () => handler(...args));
    };
  });
}

export function lookUpBeforeMessages(
  config: ApplicationConfig,
  modules: ModulesContainer,
  handlers: HandlerIndex,
  early: EarlyLookup,
): void {
  const subscribers = findHandlers(modules).filter(({ kinds }) => kinds.includes('message'));
  const ioAdapter = config.getIoAdapter() as object | null | undefined;
  if (!ioAdapter || subscribers.length === 0) return;
  wrapSocketMessages(ioAdapter, (socket, message, handler) => {
    const named = subscribers.filter(
      ({ method }) => Reflect.getMetadata(METADATA.message, method) === message,
    );
    const access = accessOfAny(named.map((found) => handlers.targetOfHandler(found)));
    return (...args) => early.before(ws, [socket], access, () => handler(...args));
  });
}

/** Also tells the index which handler a message was given to, which its context does not show. */
export function watchMessages(
  server: NestServer,
  modules: ModulesContainer,
  handlers: HandlerIndex,
  brokers: Brokers,
  neededLookup: () => EarlyLookup | undefined,
): void {
  const patterns = findHandlers(modules).filter(({ kinds }) => kinds.includes('pattern'));
  aroundHandlers(server, (extras) => {
    const found = patterns.filter(({ method }) => extrasOf(method) === extras);
    return (args, proceed) => {
      handlers.noteDispatch(extras, args);
      const early = neededLookup();
      const targets = early ? found.map((handler) => handlers.targetOfHandler(handler)) : [];
      const [target] = targets;
      if (!early || !target) return proceed();
      const lookUp = (): unknown => early.lookUp(rpc, args, accessOfAny(targets));
      return inOwnContext(() => brokers.afterLookup(target, args, lookUp, proceed));
    };
  });
}
