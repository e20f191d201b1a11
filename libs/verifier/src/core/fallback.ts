import { isUuid } from '@keymesh/token';
import { RESERVED_CLAIMS } from '@keymesh/token/sessions';
import { badOption } from './options.js';
import { freezeDeeply, type Principal } from './principal.js';

type Found =
  { readonly sub: string; readonly role: string; readonly claims?: object | undefined } | null | undefined;

/** `token` is the one that Keymesh does not know, wherever the transport carried it, or undefined. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the request's type is the platform's
export type Fallback = (request: any, token: string | undefined) => Found | PromiseLike<Found>;

function member(segment: string | undefined, name: string): unknown {
  try {
    return (JSON.parse(Buffer.from(segment ?? '', 'base64url').toString()) as Record<string, unknown>)[name];
  } catch {
    return undefined;
  }
}

/** Loose on purpose: a token of ours that is damaged, expired or revoked must not get a second opinion. */
export function claimsToBeOurs(token: string): boolean {
  const [header, payload] = token.split('.', 2);
  return member(header, 'alg') === 'ES256' && isUuid(member(payload, 'iss'));
}

/** A copy, as a token would carry them. Freezing the app's own objects could break it. */
function copyClaims(claims: unknown): object {
  if (claims === undefined || claims === null) return {};
  const copy: unknown = typeof claims === 'object' ? JSON.parse(JSON.stringify(claims)) : undefined;
  if (typeof copy !== 'object' || copy === null || Array.isArray(copy)) {
    throw badOption('fallback', 'must give its claims as an object');
  }
  const reserved = Object.keys(copy).find((name) => RESERVED_CLAIMS.has(name));
  if (reserved !== undefined) {
    throw badOption('fallback', `gave the claim "${reserved}", which is reserved`);
  }
  return copy;
}

/** Nothing else of the answer is kept, so that nothing can pass for a claim that an issuer sets. */
export function principalFromFallback(found: Found): Principal | undefined {
  if (!found) return undefined;
  const { sub, role, claims } = found;
  if (![sub, role].every((value) => typeof value === 'string' && value !== '')) {
    throw badOption('fallback', 'must give { sub, role }, both strings, or nothing');
  }
  return freezeDeeply({ sub, role, ...copyClaims(claims) }) as Principal;
}
