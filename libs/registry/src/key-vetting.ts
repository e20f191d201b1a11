import { MAX_CLOCK_SKEW } from '@keymesh/token';
import type { Holdings } from './holdings.js';
import type { RegistryKey } from './key-entry.js';
import { verifyEndorsement } from './trust/endorsement.js';
import type { Trust } from './trust/trust.js';

/** A key that no trusted identity vouches for. */
export interface RefusedKey {
  readonly key: RegistryKey;
  /** As in "its endorsement is missing". */
  readonly reason: string;
}

/** Few enough that the thread pool is soon free for others. */
const BATCH = 50;
const MAX_REFUSED = 100;

const isSameEntry = (one: RegistryKey, other: RegistryKey | undefined): boolean =>
  one.expiresAt === other?.expiresAt &&
  one.endorsement === other.endorsement &&
  one.jwk.x === other.jwk.x &&
  one.jwk.y === other.jwk.y;

/**
 * Lets a key into the holdings once its endorsement is verified. That costs more than loading it, so a large registry
 * is worked through in the background, and a key that a token names goes first.
 */
export class KeyVetting {
  private readonly waiting = new Map<string, RegistryKey>();
  private readonly running = new Map<string, Promise<void>>();
  /** The latest few. They are kept to be reported, and never stand in the way of a better entry. */
  private readonly refused = new Map<string, RefusedKey>();
  private draining: Promise<void> | undefined;

  constructor(
    private readonly holdings: Holdings,
    private readonly trust: Trust,
    private readonly prefix: string,
    private readonly onRefused: (refused: RefusedKey) => void,
  ) {}

  offer(key: RegistryKey): void {
    const { iss } = key;
    if (isSameEntry(key, this.waiting.get(iss) ?? this.refused.get(iss)?.key)) return;
    // The entry that came first has the first chance.
    void this.check(iss);
    this.waiting.set(iss, key);
    this.holdings.noteKeyExpiry(key.expiresAt);
  }

  /** Undefined if no entry for this key awaits a verdict. It never rejects. */
  check(iss: string): Promise<void> | undefined {
    const [key, before] = [this.waiting.get(iss), this.running.get(iss)];
    if (!key) return before;
    this.waiting.delete(iss);
    const done: Promise<void> = Promise.resolve(before).then(async () => {
      await this.judge(key);
      if (this.running.get(iss) === done) this.running.delete(iss);
    });
    this.running.set(iss, done);
    return done;
  }

  /** Resolves after one batch, which is all of most registries, and goes on with the rest. */
  async begin(): Promise<void> {
    await this.checkBatch();
    void this.checkAll();
  }

  /** Resolves once every key that was offered has its verdict. */
  async checkAll(): Promise<void> {
    while (this.waiting.size > 0) {
      await (this.draining ??= this.checkBatch().finally(() => (this.draining = undefined)));
    }
    await Promise.all(this.running.values());
  }

  refusalOf(iss: string): string | undefined {
    return this.refused.get(iss)?.reason;
  }

  /** Those that still matter at this Unix second: a revoked or expired key is harmless with or without `trust`. */
  refusedKeys(now: number): RefusedKey[] {
    return [...this.refused.values()].filter(
      ({ key }) => key.expiresAt + MAX_CLOCK_SKEW > now && !this.holdings.revocations.has(key.iss),
    );
  }

  /** For a key that has left the registry. */
  forgetRefusal(iss: string): void {
    this.refused.delete(iss);
  }

  stop(): void {
    this.waiting.clear();
  }

  private async checkBatch(): Promise<void> {
    const checks: Promise<void>[] = [];
    for (const iss of this.waiting.keys()) {
      if (checks.push(this.check(iss) as Promise<void>) === BATCH) break;
    }
    await Promise.all(checks);
  }

  private async judge(key: RegistryKey): Promise<void> {
    const { iss } = key;
    if (this.holdings.keys.has(iss)) return;
    try {
      this.holdings.holdKey({ ...key, certificate: await verifyEndorsement(this.trust, this.prefix, key) });
      this.refused.delete(iss);
    } catch (error) {
      const refused = { key, reason: `its endorsement ${(error as Error).message}` };
      this.refused.set(iss, refused);
      if (this.refused.size > MAX_REFUSED) this.refused.delete(this.refused.keys().next().value as string);
      this.onRefused(refused);
    }
  }
}
