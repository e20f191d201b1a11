import type { ExecutionContext } from '@nestjs/common';
import { map, Observable, takeUntil } from 'rxjs';
import { fromConnection } from '../transports/graphql.js';
import { dig } from '../transports/transport.js';
import { principalOf } from '../transports/transports.js';
import { WatchedSubscription } from './subscription.js';
import type { TokenWatch } from './token-watch.js';

/** graphql-ws's "Forbidden". Its client answers by connecting again, with fresh parameters. */
const FORBIDDEN = 4403;

/** Subscription libraries also take a bare iterator. */
function iteratorOf(events: unknown): AsyncIterator<unknown> | undefined {
  const iterable = Object(events) as Partial<AsyncIterable<unknown>>;
  const iterator = iterable[Symbol.asyncIterator]?.() ?? events;
  return typeof dig(iterator, 'next') === 'function' ? (iterator as AsyncIterator<unknown>) : undefined;
}

/** Ends a stream of server-sent events, or a GraphQL subscription, together with its token. */
export function endWithToken(
  results: Observable<unknown>,
  context: ExecutionContext,
  tokens: TokenWatch,
): Observable<unknown> {
  const principal = principalOf(context);
  if (!principal) return results;
  if (context.getType() === 'http') {
    return results.pipe(
      takeUntil(new Observable((ended) => tokens.watch(principal, () => ended.next(true)))),
    );
  }

  const socket = fromConnection(context.getArgs(), 'extra', 'socket') as
    { close?(code: number, reason: string): void } | undefined;
  return results.pipe(
    map((events) => {
      const iterator = iteratorOf(events);
      if (!iterator) return events;
      return new WatchedSubscription(iterator, principal, tokens, ({ code }) =>
        socket?.close?.(FORBIDDEN, code),
      );
    }),
  );
}
