import type { Claims } from '@keymesh/token';
import { LRUCache } from 'lru-cache';
import { createPrincipal, type Principal } from './principal.js';

/** An issuer's tokens are about half of this, so only unusually long ones meet the bound on bytes. */
const TOKEN_BYTES_PER_ENTRY = 1024;
const FINGERPRINT_CHARACTERS = 7;
const SCHEME = 'Bearer ';
/** Half of what the cache holds if every token has the greatest length. */
const SAFE_SHARE = 1 / 16;

export interface SeenToken {
  readonly token: string;
  /** `Bearer ` and the token, which a header can be compared with uncut. */
  readonly header: string;
  readonly principal: Principal;
  /** The mirror's revision when the token last passed every check. */
  passedAt: number | undefined;
  /** How many tokens had been added when this one was last moved to the front. */
  movedAt: number;
}

/** A small integer from the end of the signature, which is random. Hashing a whole token costs more than all its checks. */
function fingerprint(token: string): number {
  let sum = 0;
  for (let at = Math.max(0, token.length - FINGERPRINT_CHARACTERS); at < token.length; at++) {
    sum = (Math.imul(sum, 79) + token.charCodeAt(at)) & 0x3fffffff;
  }
  return sum;
}

/** Tokens whose signature has been checked. A fingerprint finds an entry, and only the whole token matches it. */
export class TokenCache {
  hits = 0;
  misses = 0;
  /** By fingerprint, or by the token itself where another token has that. */
  private readonly entries: LRUCache<number | string, SeenToken>;
  private readonly safeAdditions: number;
  private added = 0;

  constructor(
    size: number,
    private readonly fingerprintOf = fingerprint,
  ) {
    this.safeAdditions = Math.floor(size * SAFE_SHARE);
    this.entries = new LRUCache({
      max: size,
      maxSize: size * TOKEN_BYTES_PER_ENTRY,
      sizeCalculation: ({ token }) => token.length,
    });
  }

  get(token: string): SeenToken | undefined {
    let key: number | string = this.fingerprintOf(token);
    let seen = this.entries.peek(key);
    if (seen && seen.token !== token) seen = this.entries.peek((key = token));
    if (!seen) {
      this.misses++;
      return undefined;
    }
    this.hits++;
    if (this.isDueToMove(seen)) {
      this.entries.get(key);
      seen.movedAt = this.added;
    }
    return seen;
  }

  /** Counts nothing and moves nothing. It misses a header in another spelling, and whatever needs `get`. */
  peekByHeader(header: string): SeenToken | undefined {
    const seen = this.entries.peek(this.fingerprintOf(header));
    return seen?.header === header && !this.isDueToMove(seen) ? seen : undefined;
  }

  add(slice: string, verifiedClaims: Claims): SeenToken {
    // A slice would keep alive the whole header or cookie that it was cut from. Joining makes a new string.
    const header = [SCHEME, slice].join('');
    const token = header.slice(SCHEME.length);
    const key = this.fingerprintOf(token);
    const holder = this.entries.peek(key);
    const principal = createPrincipal(verifiedClaims, token);
    const seen = { token, header, principal, passedAt: undefined, movedAt: ++this.added };
    this.entries.set(holder && holder.token !== token ? token : key, seen);
    return seen;
  }

  /** A move writes to five places in memory, so it waits until new tokens begin to push this one out. */
  private isDueToMove({ movedAt }: SeenToken): boolean {
    return this.added - movedAt > this.safeAdditions;
  }
}
