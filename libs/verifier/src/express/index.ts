import type { IncomingMessage, ServerResponse } from 'node:http';
import type { RouteRule } from '../core/rule.js';
import { guardWithCallback } from '../core/routes.js';
import type { Verifier } from '../core/verifier.js';

/** Middleware for Express or Connect. It sets `request.user`, or answers with the refusal. */
export function requireToken(
  verifier: Verifier,
  rule: RouteRule = {},
): (request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void) => void {
  return guardWithCallback(verifier, rule, (response: ServerResponse, status, headers, body) => {
    response.writeHead(status, headers).end(body);
  });
}
