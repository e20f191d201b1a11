import type { ServerResponse } from 'node:http';
import type { Principal } from '@keymesh/verifier';
import { type CheckedRule, readAttributesNow } from '@keymesh/verifier/engine';
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { concatMap, map, Observable, of, takeUntil, takeWhile } from 'rxjs';
import { findHandlers, isStream, prependEnhancer } from '../nest/discovery.js';
import { socketOf } from '../transports/graphql.js';
import { dig } from '../transports/transport.js';
import { WatchedSubscription } from './subscription.js';
import type { TokenWatch } from './token-watch.js';

/** graphql-ws's "Forbidden". Its client answers by connecting again, with fresh parameters. */
const FORBIDDEN = 4403;
/** Time for Nest to end a response whose stream has ended. */
const ENDING_MS = 50;

interface Watch {
  readonly principal: Principal;
  readonly rule: CheckedRule;
  readonly tokens: TokenWatch;
}

/** From the guard to the interceptor, by the request or by the subscription's `info`. */
const watches = new WeakMap<object, Watch>();

const callOf = (context: ExecutionContext): object =>
  Object(context.getArgByIndex(context.getType() === 'http' ? 0 : 3)) as object;

/** Subscription libraries also take a bare iterator. */
function iteratorOf(events: unknown): AsyncIterator<unknown> | undefined {
  const iterable = Object(events) as Partial<AsyncIterable<unknown>>;
  const iterator = iterable[Symbol.asyncIterator]?.() ?? events;
  return typeof dig(iterator, 'next') === 'function' ? (iterator as AsyncIterator<unknown>) : undefined;
}

/** A global interceptor, such as one that adds keep-alive events, can hold a response open after its stream. */
function endResponseWithToken(reply: unknown, { principal, rule, tokens }: Watch): void {
  const response = (dig(reply, 'raw') ?? reply) as ServerResponse;
  if (response.destroyed) return;
  const end = (): void => {
    if (!response.writableEnded) response.on('error', () => undefined).end();
  };
  response.once(
    'close',
    tokens.watch(principal, () => setTimeout(end, ENDING_MS).unref(), rule),
  );
}

function endEvents(events: Observable<unknown>, { principal, rule, tokens }: Watch): Observable<unknown> {
  return events.pipe(
    // After a pause, an event waits until the revocations of that time are known.
    concatMap((event) => tokens.catchUp()?.then(() => event) ?? of(event)),
    takeWhile(() => !tokens.objection(principal, rule)),
    takeUntil(new Observable((ended) => tokens.watch(principal, () => ended.next(true), rule))),
  );
}

function endSubscription(events: unknown, args: unknown[], { principal, rule, tokens }: Watch): unknown {
  const iterator = iteratorOf(events);
  if (!iterator) return events;
  return new WatchedSubscription(iterator, principal, rule, tokens, ({ code }) =>
    socketOf(args)?.close?.(FORBIDDEN, code),
  );
}

/** It has no state of its own, since a class keeps its metadata in every app of the process. */
const ENDS_WITH_TOKEN: NestInterceptor = {
  intercept(context, next) {
    const watch = watches.get(callOf(context));
    if (!watch) return next.handle();
    if (context.getType() === 'http') return endEvents(next.handle(), watch);
    return next.handle().pipe(map((events) => endSubscription(events, context.getArgs(), watch)));
  },
};

/** Puts the interceptor on each class that has server-sent events or a GraphQL subscription. */
export function endStreamsWithTokens(modules: ModulesContainer): void {
  for (const { type, method, kinds } of findHandlers(modules)) {
    if (kinds.length > 0 && isStream(type, method)) prependEnhancer('interceptors', type, ENDS_WITH_TOKEN);
  }
}

/** The stream that this call opens will end together with its token, or with its grant. */
export function watchStream(
  context: ExecutionContext,
  principal: Principal | undefined,
  rule: CheckedRule,
  tokens: TokenWatch,
): void {
  if (!principal || !tokens.canEnd(principal, rule)) return;
  readAttributesNow(rule);
  const watch = { principal, rule, tokens };
  watches.set(callOf(context), watch);
  if (context.getType() === 'http') endResponseWithToken(context.getArgByIndex(1), watch);
}
