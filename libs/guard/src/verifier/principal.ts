import type { Claims } from '@keymesh/token';

/** A verified token's claims. Frozen, because every request with that token shares the object. */
export type Principal = Claims;

// Beside the principal, not in it, so that logging or returning a principal never shows the token.
const tokens = new WeakMap<object, string>();

function freezeDeeply(value: unknown): void {
  if (typeof value !== 'object' || value === null) return;
  Object.values(Object.freeze(value)).forEach(freezeDeeply);
}

export function createPrincipal(verifiedClaims: Claims, token: string): Principal {
  freezeDeeply(verifiedClaims);
  tokens.set(verifiedClaims, token);
  return verifiedClaims;
}

/** Undefined for anything that a verifier did not make, such as another library's `request.user`. */
export function tokenOf(principal: unknown): string | undefined {
  return tokens.get(principal as object);
}

/** Not `instanceof Promise`: where a library has replaced the global, a pending check would pass for a principal. */
export function isPending(
  checked: Principal | undefined | Promise<Principal>,
): checked is Promise<Principal> {
  return typeof (checked as Partial<Promise<Principal>> | undefined)?.then === 'function';
}
