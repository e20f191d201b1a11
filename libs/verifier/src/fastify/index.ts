import type { RouteRule } from '../core/rule.js';
import { guardWithCallback } from '../core/routes.js';
import type { Verifier } from '../core/verifier.js';

/** What is used of Fastify's reply. A route's own types narrow the status and the body, so any must fit here. */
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
  return guardWithCallback(verifier, rule, (reply: Reply, status, headers, body) => {
    reply.code(status as never);
    reply.headers(headers);
    reply.send(...([body] as never));
  });
}
