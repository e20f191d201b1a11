import type { Claims } from '@keymesh/token';
import { LRUCache } from 'lru-cache';
import { createPrincipal, type Principal } from './principal.js';

/** An issuer's tokens are about half of this, so only unusually long ones meet the bound on bytes. */
const TOKEN_BYTES_PER_ENTRY = 1024;

/** A small integer from the end of the signature, which is random. Hashing a whole token costs more than its checks. */
function keyOf(token: string): number {
  let key = 0;
  for (let at = Math.max(0, token.length - 7); at < token.length; at++) {
    key = (Math.imul(key, 79) + token.charCodeAt(at)) & 0x3fffffff;
  }
  return key;
}

/** Tokens whose signature is good. Only the whole token matches an entry. Two with the same key take turns in it. */
export class TokenCache {
  readonly lookups = { hit: 0, miss: 0 };
  private readonly entries: LRUCache<number, { readonly token: string; readonly principal: Principal }>;

  constructor(size: number) {
    this.entries = new LRUCache({
      max: size,
      maxSize: size * TOKEN_BYTES_PER_ENTRY,
      sizeCalculation: ({ token }) => token.length,
    });
  }

  get(token: string): Principal | undefined {
    const principal = this.getUncounted(token);
    if (principal) this.lookups.hit++;
    else this.lookups.miss++;
    return principal;
  }

  getUncounted(token: string): Principal | undefined {
    const entry = this.entries.get(keyOf(token));
    return entry?.token === token ? entry.principal : undefined;
  }

  add(signed: string, claims: Claims): Principal {
    // A copy, since the token may be a slice that would keep a whole header or cookie in memory.
    const token = Buffer.from(signed, 'latin1').toString('latin1');
    const principal = createPrincipal(claims, token);
    this.entries.set(keyOf(token), { token, principal });
    return principal;
  }
}
