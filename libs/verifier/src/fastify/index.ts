import type { RouteRule } from '../core/access.js';
import { andThen, orElse } from '../core/eventually.js';
import { guardRoute, type Verifier } from '../core/verifier.js';

/** What is used of Fastify's reply. */
interface Reply {
  code(status: never): unknown;
  headers(headers: Record<string, string>): unknown;
  send(...body: never): unknown;
}

/** An `onRequest` or `preHandler` hook. It sets `request.user`, or answers with the refusal. */
export function requireToken(
  verifier: Verifier,
  rule: RouteRule = {},
): (request: object, reply: Reply, done: (error?: Error) => void) => void {
  const check = guardRoute(verifier, rule);
  // A hook with a callback: the route cannot run unless `done` is called, however long the answer takes to send.
  return (request, reply, done) => {
    void orElse(
      () =>
        andThen(check(request), (refusal) => {
          if (!refusal) return done();
          reply.code(refusal.status as never);
          reply.headers({ ...refusal.headers, 'Content-Type': 'application/json; charset=utf-8' });
          // As text, so that the route's response schema does not reshape it.
          reply.send(...([JSON.stringify(refusal.body)] as never));
        }),
      (error) => done(error as Error),
    );
  };
}
