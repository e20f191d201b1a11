import type { Claims } from '@keymesh/token';
import { LRUCache } from 'lru-cache';
import { createPrincipal, type Principal } from './principal.js';

/** An issuer's tokens are about half of this, so only unusually long ones meet the bound on bytes. */
const TOKEN_BYTES_PER_ENTRY = 1024;
const FINGERPRINT_CHARACTERS = 7;
const SCHEME = 'Bearer ';
/** Half of what the cache holds if every token has the greatest length. */
const SAFE_SHARE = 1 / 16;
const FRONT_SLOTS = 2 ** 14;

export interface SeenToken {
  readonly token: string;
  /** `Bearer ` and the token, which a header can be compared with uncut. */
  readonly header: string;
  readonly principal: Principal;
  /** The mirror's revision when the token last passed every check. */
  passedAt: number | undefined;
  /** Its ids as the mirror follows them, once a revocation has arrived. */
  lanes: readonly number[] | undefined;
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

const slotOf = (fingerprint: number): number => fingerprint & (FRONT_SLOTS - 1);

/** Tokens whose signature has been checked. A fingerprint finds an entry, and only the whole token matches it. */
export class TokenCache {
  hits = 0;
  misses = 0;
  /** By fingerprint, or by the token itself where another token has that. */
  private readonly entries: LRUCache<number | string, SeenToken>;
  /** Some of the entries, by the fingerprint's last bits. One read from memory finds what takes `entries` three. */
  private readonly front = new Array<SeenToken | undefined>(FRONT_SLOTS);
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
      dispose: (seen, key) => {
        if (typeof key === 'number' && this.front[slotOf(key)] === seen) this.front[slotOf(key)] = undefined;
      },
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
    const key = this.fingerprintOf(header);
    let seen = this.front[slotOf(key)];
    if (seen?.header !== header) {
      seen = this.entries.peek(key);
      if (seen?.header !== header) return undefined;
      this.front[slotOf(key)] = seen;
    }
    return this.isDueToMove(seen) ? undefined : seen;
  }

  add(slice: string, verifiedClaims: Claims): SeenToken {
    // A slice would keep alive the whole header or cookie that it was cut from. Joining makes a new string.
    const header = [SCHEME, slice].join('');
    const token = header.slice(SCHEME.length);
    const key = this.fingerprintOf(token);
    const holder = this.entries.peek(key);
    const principal = createPrincipal(verifiedClaims, token);
    const seen = { token, header, principal, passedAt: undefined, lanes: undefined, movedAt: ++this.added };
    this.entries.set(holder && holder.token !== token ? token : key, seen);
    return seen;
  }

  /** A move writes to five places in memory, so it waits until new tokens begin to push this one out. */
  private isDueToMove({ movedAt }: SeenToken): boolean {
    return this.added - movedAt > this.safeAdditions;
  }
}
