import { setTimeout as sleep } from 'node:timers/promises';
import { HEARTBEAT_MS, type Mirror } from '@keymesh/registry';
import type { EngineOptions } from '../../base/options.js';
import type { Store } from '../../storage/store.js';
import { type BeatResult, type HeldCount, renewLease } from './signing.scripts.js';

type Revocations = Iterable<[id: string, until: number]>;

/** Offers Redis these revocations, and returns how many of them it had lost. */
export type Restore = (revocations: Revocations) => Promise<number>;

/** Short, because nobody restores while a dead issuer holds it. */
export const RESTORE_LEASE_MS = 1.5 * HEARTBEAT_MS;
const POLL_MS = 200;
/** After this an issuer restores beside the lease's holder, which may be unable to finish. */
const PATIENCE_MS = 15 * HEARTBEAT_MS;
const IDS_A_LOOKUP = 1000;

/** Finds out that Redis has lost revocations, and puts them back from the mirror. */
export class Recovery {
  /** The last `missingAtLoad` that Redis was offered. */
  private offered: Revocations | undefined;
  private stopped = false;

  constructor(
    private readonly options: EngineOptions,
    private readonly store: Store,
    private readonly mirror: Mirror,
    private readonly id: string,
    private readonly restore: Restore,
  ) {}

  /**
   * A new issuer holds no revocations. If Redis is empty and yet has listeners, it was flushed, and an older
   * issuer may be about to restore them: declaring the registry whole before that would revive revoked tokens.
   */
  async letOthersRestore(): Promise<void> {
    const { format, events } = this.store.names.registry;
    const isEmptyButWatched = (): Promise<boolean> =>
      this.store.read(async (redis) => {
        if (await redis.exists(format)) return false;
        const [, listeners] = await redis.pubsub('NUMSUB', events);
        // An embedded issuer shares the guard's mirror, which may be listening already.
        return Number(listeners) > Number(this.mirror.health().connected);
      });
    const deadline = this.options.clock.monotonic() + HEARTBEAT_MS + 500;
    while (this.options.clock.monotonic() < deadline && (await isEmptyButWatched().catch(() => false)))
      await sleep(50);
  }

  /** From now on it waits for no other issuer. */
  stop(): void {
    this.stopped = true;
  }

  /**
   * Sends a heartbeat, which Redis refuses while it has fewer revocations than the mirror. One issuer at a time then
   * offers all that it holds, and mostly leaves the others nothing to do.
   */
  async guard(send: (checksCount: boolean) => Promise<BeatResult>): Promise<BeatResult> {
    const { clock } = this.options;
    const deadline = clock.monotonic() + PATIENCE_MS;
    let result = await send(true);
    while (result.status === 'restoring' && !this.stopped && clock.monotonic() < deadline) {
      await sleep(POLL_MS);
      result = await send(true);
    }
    if (result.status === 'incompatible') return result;

    const { backup } = this.mirror;
    const missing = backup.missingAtLoad;
    if (result.status !== 'done') {
      await this.underLease(() => this.offer(backup.all()));
      result = await send(false);
    } else if (missing && missing !== this.offered) {
      // New revocations can hide a loss from the count, but not from the load that follows each reconnect.
      await this.offer(missing);
    }
    this.offered = missing;
    return result;
  }

  countHeld(): HeldCount {
    // Leaves out what Redis may be about to prune.
    const after = Math.ceil(this.store.clocks.redisNow() / 1000) + 5;
    return { count: this.mirror.countRevocationsFrom(after), after };
  }

  /** Those of the ids that are revoked in this database. If it has just been emptied, any may have been. */
  async findStored(ids: readonly string[]): Promise<readonly string[]> {
    const { revoked, format } = this.store.names.registry;
    const stored: string[] = [];
    for (let at = 0; at < ids.length; at += IDS_A_LOOKUP) {
      const part = ids.slice(at, at + IDS_A_LOOKUP);
      const [scores, isSetUp] = await this.store.read((redis) =>
        Promise.all([redis.zmscore(revoked, part), redis.exists(format)]),
      );
      stored.push(...part.filter((_, index) => !isSetUp || scores[index] !== null));
    }
    return stored;
  }

  private async offer(revocations: Revocations): Promise<void> {
    const restored = await this.restore(revocations);
    if (restored > 0) this.options.log.warn(`Restored ${restored} revocations that Redis had lost.`);
  }

  private async underLease(work: () => Promise<void>): Promise<void> {
    const call = {
      keys: { chores: this.store.names.chores },
      args: { name: 'restore', id: this.id, leaseMs: RESTORE_LEASE_MS },
    };
    // If the lease is lost, another issuer restores as well, which does no harm.
    const renew = (): void => void this.store.run(renewLease, call).catch(() => undefined);
    const timer = setInterval(renew, RESTORE_LEASE_MS / 3);
    await work().finally(() => clearInterval(timer));
  }
}
