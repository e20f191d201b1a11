import { Injectable } from '@nestjs/common';
import { type Page, toPage } from '../http/paging.js';
import { Log } from '../runtime/log.js';
import { Store } from '../store/store.js';
import type { AuditEntry } from './audit-entry.js';
import type { AuditItem, AuditQuery } from './audit.schemas.js';
import { record } from './record.lua.js';

/** A change writes its own entry, in the script that makes it. This is for the rest, and for reading. */
@Injectable()
export class AuditTrail {
  constructor(
    private readonly store: Store,
    private readonly log: Log,
  ) {}

  async record(audit: AuditEntry): Promise<void> {
    await this.store.run(record, { keys: {}, args: {}, audit });
  }

  /** For a refusal, which stands whether or not Redis can record it. */
  async recordOrLog(audit: AuditEntry): Promise<void> {
    await this.record(audit).catch(() => this.log.audit(audit));
  }

  async list({ limit, cursor, after }: AuditQuery): Promise<Page<AuditItem>> {
    const stream = this.store.names.audit;
    const rows = await this.store.read((redis) =>
      after
        ? redis.xrange(stream, `(${after}`, '+', 'COUNT', limit + 1)
        : redis.xrevrange(stream, cursor ?? '+', '-', 'COUNT', limit + 2),
    );
    const items = rows
      .filter(([id]) => id !== cursor)
      .map(([id, [, json = '{}']]) => ({
        id,
        time: new Date(parseInt(id)).toISOString(),
        ...(JSON.parse(json) as Omit<AuditItem, 'id' | 'time'>),
      }));
    return toPage(items, limit, ({ id }) => id);
  }
}
