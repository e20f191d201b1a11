import { KeymeshError } from '@keymesh/token';
import type { Redis } from 'ioredis';
import type { Shard } from '../../storage/shards.js';
import type { Store } from '../../storage/store.js';
import { checkEntry } from './data-loss.scripts.js';

interface Entry {
  readonly shard: Shard;
  readonly id: string;
  /** When Redis was last known to have it, by the registry's clock. */
  seenMs: number;
}

/**
 * Notices when a primary no longer has a change that this issuer made on one of its shards. A failover takes the
 * newest changes and a flush takes all, so two entries for each connection stand for all of that primary's shards.
 */
export class ShardLosses {
  /** When a lost change was last seen. It stays until the loss is on record. */
  lostSinceMs: number | undefined;

  private readonly written = new Map<Redis, { older: Entry; newest: Entry }>();
  private readonly checking = new Set<Redis>();

  constructor(private readonly store: Store) {
    store.on('auditedOnShard', (id, connection, shard) => {
      const newest = { shard, id, seenMs: store.clocks.redisNow() };
      this.written.set(connection, { older: this.written.get(connection)?.older ?? newest, newest });
    });
  }

  /** In the background, since a primary that is down must not hold up a heartbeat. */
  checkSoon(): void {
    for (const [connection, { older, newest }] of this.written) {
      if (this.checking.has(connection)) continue;
      this.checking.add(connection);
      void this.check(connection, older, newest)
        .catch((error: unknown) => {
          // The store has logged a failure of Redis's, and the next heartbeat tries again.
          if (!(error instanceof KeymeshError)) this.store.options.log.error(error);
        })
        .finally(() => this.checking.delete(connection));
    }
  }

  private async check(connection: Redis, older: Entry, newest: Entry): Promise<void> {
    const { store } = this;
    let isKept = true;
    for (const entry of new Set([older, newest])) {
      const { shard, id, seenMs } = entry;
      const askedMs = store.clocks.redisNow();
      if (await store.run(checkEntry, { keys: {}, args: { id }, shard })) {
        this.lostSinceMs = Math.max(this.lostSinceMs ?? 0, seenMs);
        isKept = false;
      } else entry.seenMs = askedMs;
    }
    const current = await store.read((redis) => Promise.resolve(redis), newest.shard);
    const latest = this.written.get(connection)?.newest ?? newest;
    this.written.delete(connection);
    if (latest !== newest) this.written.set(connection, { older: isKept ? newest : latest, newest: latest });
    // After a failover, or once its slot has moved, the entry stands for another connection.
    else if (isKept && !this.written.has(current)) this.written.set(current, { older: newest, newest });
    else if (isKept && connection.status === 'ready') this.written.set(connection, { older: newest, newest });
  }
}
