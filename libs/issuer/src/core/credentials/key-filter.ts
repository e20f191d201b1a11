import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { type Clock, KeymeshError, type ParsedApiKey } from '@keymesh/token';
import { digest } from '../../base/text.js';
import type { Store } from '../../storage/store.js';

/** A key's body ends in its tag. */
export const TAG_BYTES = 4;

const REREAD_MS = 1000;
const MISSES_AT_ONCE = 100;
const MISSES_PER_SECOND = 20;
const REMEMBERED_MS = 10_000;
const REMEMBERED_KEYS = 10_000;

export type DeadKey = 'unknown' | 'expired';

const isDead = (result: unknown): result is DeadKey => result === 'unknown' || result === 'expired';

/**
 * Keeps made-up API keys from Redis, at no cost to real ones. Anyone can work out a checksum, so a key also has a tag,
 * from a secret that the issuers share. A key with a wrong tag is looked up too, but within a small budget: Redis may
 * have lost the secret and kept the key. So the tag grants nothing, and decides nothing.
 */
export class KeyFilter {
  #secret: string | undefined;
  private reading: { readonly at: number; readonly done: Promise<void> } | undefined;
  private budget = MISSES_AT_ONCE;
  private refilledAt = 0;
  /** Real keys that have stopped working, by digest, oldest first. */
  private readonly dead = new Map<string, { readonly reason: DeadKey; readonly until: number }>();

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

  get secretName(): string {
    return this.store.names.of('api-key-tag-secret');
  }

  /** For a Redis that has none. One that it has lost is put back, for the keys that carry its tags. */
  offerSecret(): string {
    return this.#secret ?? randomBytes(32).toString('base64url');
  }

  /** The one that Redis holds, for a script on a shard, which cannot read it. */
  async storeSecret(): Promise<string> {
    const offer = this.offerSecret();
    return (await this.store.read((redis) => redis.set(this.secretName, offer, 'NX', 'GET'))) ?? offer;
  }

  /** `secret` is the one that Redis holds. */
  withTag(realm: string | undefined, untagged: Buffer, secret: string): Buffer {
    this.#secret = secret;
    return Buffer.concat([untagged, tagOf(realm, untagged, secret)]);
  }

  /** Calls `lookUp` unless the key is known to be dead. Throws `too_many_requests` if the budget is spent. */
  async admit<Result>(key: ParsedApiKey, lookUp: () => Promise<Result>): Promise<Result | DeadKey> {
    if (!this.hasTag(key)) await this.readSecret();
    if (!this.hasTag(key)) {
      this.spendBudget();
      const result = await lookUp();
      if (!isDead(result)) this.budget++;
      return result;
    }
    const name = digest(key.body);
    const known = this.dead.get(name);
    if (known && this.clock.monotonic() < known.until) return known.reason;
    const result = await lookUp();
    if (isDead(result)) this.remember(name, result);
    return result;
  }

  private hasTag({ realm, body }: ParsedApiKey): boolean {
    if (this.#secret === undefined) return false;
    return timingSafeEqual(
      tagOf(realm, body.subarray(0, -TAG_BYTES), this.#secret),
      body.subarray(-TAG_BYTES),
    );
  }

  private readSecret(): Promise<void> {
    const now = this.clock.monotonic();
    if (!this.reading || now - this.reading.at >= REREAD_MS) {
      const done = this.store
        .read((redis) => redis.get(this.secretName))
        .then((secret) => void (this.#secret = secret ?? this.#secret));
      this.reading = { at: now, done };
    }
    return this.reading.done;
  }

  private spendBudget(): void {
    const now = this.clock.monotonic();
    this.budget = Math.min(
      MISSES_AT_ONCE,
      this.budget + ((now - this.refilledAt) / 1000) * MISSES_PER_SECOND,
    );
    this.refilledAt = now;
    if (this.budget < 1)
      throw new KeymeshError('too_many_requests', 'Too many unknown API keys were tried.', 1);
    this.budget--;
  }

  private remember(name: string, reason: DeadKey): void {
    this.dead.delete(name);
    if (this.dead.size === REMEMBERED_KEYS) this.dead.delete(this.dead.keys().next().value as string);
    this.dead.set(name, { reason, until: this.clock.monotonic() + REMEMBERED_MS });
  }
}

function tagOf(realm: string | undefined, untagged: Buffer, secret: string): Buffer {
  return createHmac('sha256', secret)
    .update(untagged)
    .update(realm ?? '')
    .digest()
    .subarray(0, TAG_BYTES);
}
