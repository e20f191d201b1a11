import type { Claims } from '@keymesh/token';

/**
 * A verified token's claims. Frozen, because every request with that token shares the object. Name the app's own
 * claims as in `Principal<{ tenant: string }>`. One that comes from `fallback` has `sub`, `role` and its `claims`.
 */
export type Principal<OwnClaims = unknown> = Claims & Readonly<OwnClaims>;

/** Kept apart from the principals, so that an app can log or copy one without showing its token. */
const tokens = new WeakMap<object, string>();

export function freezeDeeply<Value extends object>(value: Value): Value {
  for (const part of Object.values(value) as unknown[]) {
    if (typeof part === 'object' && part !== null) freezeDeeply(part);
  }
  return Object.freeze(value);
}

export function createPrincipal(verifiedClaims: Claims, token: string): Principal {
  tokens.set(verifiedClaims, token);
  return freezeDeeply(verifiedClaims);
}

/** Undefined for anything that was not made from a token here, such as another library's `request.user`. */
export function tokenOf(principal: unknown): string | undefined {
  return tokens.get(principal as object);
}
