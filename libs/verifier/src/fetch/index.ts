import type { RouteRule } from '../core/access.js';
import type { Principal } from '../core/principal.js';
import { guardRoute } from '../core/routes.js';
import type { Verifier } from '../core/verifier.js';

/** Wraps a handler, which then finds `request.user`. Further arguments are passed on to it. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the app names its user's type
export function requireToken<User = Principal, Rest extends unknown[] = []>(
  verifier: Verifier,
  rule: RouteRule,
  handler: (request: Request & { readonly user: User }, ...rest: Rest) => Response | Promise<Response>,
): (request: Request, ...rest: Rest) => Promise<Response> {
  const check = guardRoute(verifier, rule);
  if (typeof handler !== 'function') {
    throw new Error('requireToken needs a rule and a handler, as in requireToken(verifier, {}, handler).');
  }
  return async (request, ...rest) => {
    const refusal = await check(request);
    if (refusal) return Response.json(refusal.body, { status: refusal.status, headers: refusal.headers });
    return handler(request as Request & { user: User }, ...rest);
  };
}
