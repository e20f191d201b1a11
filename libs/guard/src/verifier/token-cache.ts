import { LRUCache } from 'lru-cache';
import type { Principal } from './principal.js';

/** An issuer's tokens are about half of this, so only unusually long ones meet the bound on bytes. */
const TOKEN_BYTES_PER_ENTRY = 1024;

/** Tokens whose signature has been checked, keyed by the whole token. It vouches for nothing else. */
export class TokenCache {
  hits = 0;
  misses = 0;
  private readonly entries: LRUCache<string, Principal>;

  constructor(size: number) {
    this.entries = new LRUCache({
      max: size,
      maxSize: size * TOKEN_BYTES_PER_ENTRY,
      sizeCalculation: (_principal, token) => token.length,
    });
  }

  get(token: string): Principal | undefined {
    const principal = this.entries.get(token);
    if (principal) this.hits++;
    else this.misses++;
    return principal;
  }

  set(token: string, principal: Principal): void {
    this.entries.set(token, principal);
  }
}
