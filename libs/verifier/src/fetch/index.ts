import { queryOf } from '../core/attributes.js';
import type { Principal } from '../core/principal.js';
import { guardRoute, type Places } from '../core/routes.js';
import type { RouteRule } from '../core/rule.js';
import type { Verifier } from '../core/verifier.js';

type Handler<Incoming, Rest extends unknown[]> = (
  request: Incoming,
  ...rest: Rest
) => Response | Promise<Response>;
type Guarded<Rest extends unknown[]> = (request: Request, ...rest: Rest) => Promise<Response>;

/** A body is a stream, which is the handler's to read. Routers put the parameters on the request, or beside it. */
const PLACES: Places = {
  params: (request: { params?: unknown }, context?: { params?: unknown }) =>
    request.params ?? context?.params,
  query: ({ url }: Request) => queryOf(url),
};

/* eslint-disable @typescript-eslint/no-unnecessary-type-parameters -- the app names the type of its user */
/** Wraps a handler, which then finds `request.user`. Further arguments are passed on to it. */
export function requireToken<User = Principal, Rest extends unknown[] = []>(
  verifier: Verifier,
  rule: RouteRule & { readonly optional?: false },
  handler: Handler<Request & { readonly user: User }, Rest>,
): Guarded<Rest>;
export function requireToken<User = Principal, Rest extends unknown[] = []>(
  verifier: Verifier,
  rule: RouteRule,
  handler: Handler<Request & { readonly user?: User }, Rest>,
): Guarded<Rest>;
export function requireToken(
  verifier: Verifier,
  rule: RouteRule,
  handler: Handler<never, unknown[]>,
): Guarded<unknown[]> {
  const check = guardRoute(verifier, rule, PLACES);
  if (typeof handler !== 'function') {
    throw new Error('requireToken needs a rule and a handler, as in requireToken(verifier, {}, handler).');
  }
  return async (request, ...rest) => {
    const refusal = await check(request, rest);
    if (refusal) return Response.json(refusal.body, { status: refusal.status, headers: refusal.headers });
    return handler(request as never, ...rest);
  };
}
