import { randomUUID } from 'node:crypto';
import type { DataLoss, DataLossStatus } from '@keymesh/api';
import { KeymeshError } from '@keymesh/token';
import type { Origin } from '../../base/audit-entry.js';
import type { EngineLog } from '../../base/options.js';
import type { Store } from '../../storage/store.js';
import { compareIds } from '../audit/entry-ids.js';
import {
  acknowledgeLoss,
  checkHistory,
  type History,
  type LossRecord,
  readLoss,
} from './data-loss.scripts.js';
import { ShardLosses } from './shard-losses.js';

const WHAT_HAPPENED: Record<DataLoss['cause'], string> = {
  emptied: 'Redis was emptied, and has lost every account, client and session.',
  rolled_back: 'Redis has gone back to an earlier state, as after a failover or with an older backup.',
  evicted: 'Redis has evicted keys, and may have lost accounts, clients and sessions.',
  restored: 'Redis was restored from a backup, and lacks every change since then.',
};

function describe({ id, cause, noticedMs, keptMs }: LossRecord): DataLoss {
  return {
    id,
    cause,
    message: WHAT_HAPPENED[cause],
    noticed_at: Math.floor(noticedMs / 1000),
    kept_until: keptMs === undefined ? undefined : Math.floor(keptMs / 1000),
  };
}

/** Notices when Redis no longer has a change that this issuer saw there, and tells the fleet. */
export class LossWatch {
  private history: History | undefined;
  /**
   * This issuer's last audit entry on each connection, since the last check. A failover takes the newest changes,
   * and what is written on the next connection must not hide them.
   */
  private readonly written = new Map<object, string>();
  /** Its first since a check, for when that found no entry. A flush leaves the connection open. */
  private firstWritten: string | undefined;
  private evictions = 0;
  private readonly onShards: ShardLosses;

  constructor(
    private readonly store: Store,
    private readonly log: EngineLog,
  ) {
    this.onShards = new ShardLosses(store);
    store.on('audited', (id, connection) => {
      this.written.set(connection, id);
      this.firstWritten ??= id;
    });
  }

  /** Whether a loss waited to be acknowledged at the last check. */
  get isOpen(): boolean {
    const loss = this.history?.loss;
    return loss !== undefined && !loss.acknowledged;
  }

  /** How many changes Redis had ever recorded at the last check. It falls only if Redis loses some. */
  get changes(): number | undefined {
    return this.history?.changes;
  }

  /** For each heartbeat. Every issuer counts `evictions`, and the one that `reportsEvictions` speaks for all. */
  async review(evictions: number, reportsEvictions: boolean): Promise<void> {
    await this.check(reportsEvictions && evictions > this.evictions ? 'evicted' : undefined);
    this.evictions = evictions;
    this.onShards.checkSoon();
  }

  /** No issuer runs during a restore, so none could notice it. */
  recordRestore(): Promise<void> {
    return this.check('restored');
  }

  async status(): Promise<DataLossStatus> {
    const { loss } = await this.store.run(readLoss, { keys: this.keys(), args: {} });
    return { loss: loss && !loss.acknowledged ? describe(loss) : null };
  }

  async acknowledge(id: string, origin: Origin): Promise<void> {
    const isLatest = await this.store.run(acknowledgeLoss, {
      keys: this.keys(),
      args: { id },
      audit: { ...origin, event: 'data_loss.acknowledged', share: 'change' },
    });
    if (!isLatest)
      throw new KeymeshError('conflict', 'This is not the latest loss of data. Look at that one first.');
  }

  private keys(): { loss: string } {
    return { loss: this.store.names.of('data-loss') };
  }

  private async check(suspected?: 'evicted' | 'restored'): Promise<void> {
    const { lastEntry = this.firstWritten, checkedMs = 0, loss: known } = this.history ?? {};
    const entries = [...this.written.values(), ...(lastEntry ? [lastEntry] : [])];
    const { lostSinceMs } = this.onShards;
    const history = await this.store.run(checkHistory, {
      keys: this.keys(),
      args: { entries, checkedMs, known, suspected, lostOnShardSinceMs: lostSinceMs, id: randomUUID() },
      audit: { event: 'data_loss.noticed', share: 'change' },
      harmlessIfLate: true,
      isChore: true,
    });
    this.history = history;
    if (suspected === undefined && this.onShards.lostSinceMs === lostSinceMs)
      this.onShards.lostSinceMs = undefined;
    if (lastEntry !== undefined) this.firstWritten = undefined;
    for (const [connection, id] of this.written) {
      if (entries.includes(id) || compareIds(id, history.lastEntry ?? '0-0') <= 0)
        this.written.delete(connection);
    }
    const { loss } = history;
    if (loss && !loss.acknowledged && loss.id !== known?.id)
      this.log.error(
        `${WHAT_HAPPENED[loss.cause]} Run keymesh data-loss. If no admin can log in, run keymesh recover-admin first.`,
      );
  }
}
