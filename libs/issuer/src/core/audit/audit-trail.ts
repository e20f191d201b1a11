import type { AuditItem, Page } from '@keymesh/api';
import type { AuditEntry } from '../../base/audit-entry.js';
import type { EngineLog } from '../../base/options.js';
import type { Store } from '../../storage/store.js';
import { type AuditRange, AuditSearch } from './audit-search.js';
import { recordEvent } from './audit.scripts.js';
import { ShardedTrail } from './sharded-trail.js';

interface ShardedRealms {
  /** As far as this issuer has heard. */
  readonly isInUse: boolean;
  realms(): Promise<string[]>;
}

/** A change writes its own entry, in the script that makes it. This is for the rest, and for reading. */
export class AuditTrail {
  /** Of the registry's slot alone, which has all that concerns the server's accounts. */
  readonly search: AuditSearch;
  private shardedTrail: ShardedTrail | undefined;

  constructor(
    private readonly store: Store,
    private readonly log: EngineLog,
    private readonly shards?: ShardedRealms,
  ) {
    this.search = new AuditSearch(store);
  }

  async record(audit: AuditEntry): Promise<void> {
    await this.store.run(recordEvent, { keys: {}, args: {}, audit });
  }

  /** For a refusal, which stands whether or not Redis can record it. */
  async recordOrLog(audit: AuditEntry): Promise<void> {
    const { share, realm, ...entry } = audit;
    await this.record(audit).catch(() =>
      this.log.audit({ request_id: this.store.options.requestId?.(), ...entry }),
    );
  }

  async list(range: AuditRange): Promise<Page<AuditItem>> {
    if (this.shards?.isInUse) return this.sharded.list(range);
    const [page, realms = []] = await Promise.all([this.search.list(range), this.shards?.realms()]);
    return realms.length > 0 ? this.sharded.list(range) : page;
  }

  /** Indexes up to about this many new entries, so that a search has few left to wait for. */
  async advanceIndex(entries: number): Promise<void> {
    await this.search.index.advance(entries);
    if (this.shards?.isInUse) await this.sharded.advanceIndex(entries);
  }

  private get sharded(): ShardedTrail {
    return (this.shardedTrail ??= new ShardedTrail(this.store));
  }
}
