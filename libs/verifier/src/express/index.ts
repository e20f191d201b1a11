import type { IncomingMessage, ServerResponse } from 'node:http';
import type { RouteRule } from '../core/access.js';
import { andThen, orElse } from '../core/eventually.js';
import { guardRoute, type Verifier } from '../core/verifier.js';

/** Middleware for Express or Connect. It sets `request.user`, or answers with the refusal. */
export function requireToken(
  verifier: Verifier,
  rule: RouteRule = {},
): (request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void) => void {
  const check = guardRoute(verifier, rule);
  return (request, response, next) => {
    void orElse(
      () =>
        andThen(check(request), (refusal) => {
          if (!refusal) return next();
          const headers = { ...refusal.headers, 'Content-Type': 'application/json; charset=utf-8' };
          response.writeHead(refusal.status, headers).end(JSON.stringify(refusal.body));
        }),
      next,
    );
  };
}
