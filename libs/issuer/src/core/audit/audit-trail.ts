import type { AuditItem, Page } from '@keymesh/api';
import type { AuditEntry } from '../../base/audit-entry.js';
import type { EngineLog } from '../../base/options.js';
import type { Store } from '../../storage/store.js';
import { type AuditRange, AuditSearch } from './audit-search.js';
import { recordEvent } from './audit.scripts.js';

/** A change writes its own entry, in the script that makes it. This is for the rest, and for reading. */
export class AuditTrail {
  readonly search: AuditSearch;

  constructor(
    private readonly store: Store,
    private readonly log: EngineLog,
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

  list(range: AuditRange): Promise<Page<AuditItem>> {
    return this.search.list(range);
  }
}
