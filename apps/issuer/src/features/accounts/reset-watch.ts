import { AuditTrail } from '@keymesh/issuer/engine';
import type { AuditItem, Page } from '@keymesh/api';
import { Injectable } from '@nestjs/common';
import { Chore } from '../../base/chore.js';
import { AccountStore } from './account-store.js';
import { Users } from './users.js';

/** What an older issuer records when it sets the password of an account that exists, or renames it. */
const EVENTS = ['user.updated', 'admin.recovered', 'users.imported', 'user.renamed'];
const PAGE_SIZE = 100;

/** A released issuer keeps its cursors in the same hash, and moves them past resets that it cannot repair. */
const cursorField = (event: string): string => `2:${event}`;

function resetIn({ target, detail = {} }: AuditItem): string[] {
  if (Array.isArray(detail.updated)) return detail.updated as string[];
  return detail.password_reset && target !== undefined ? [target] : [];
}

/**
 * An older issuer that resets an enrolled account's password will then take that password alone. This finds such
 * resets in the audit trail and repairs them, without waiting for the account to be used here. It also indexes
 * the address and the links of an account that was renamed there.
 */
@Injectable()
export class ResetWatch extends Chore {
  constructor(
    private readonly trail: AuditTrail,
    private readonly users: Users,
    private readonly accounts: AccountStore,
  ) {
    super();
  }

  protected async work(): Promise<void> {
    const key = this.store.names.of('resets-checked');
    const checked = await this.store.read((redis) => redis.hgetall(key));
    for (const event of EVENTS) {
      const field = cursorField(event);
      let after: string | null = checked[field] ?? '0-0';
      // To the end, so that a new reset does not wait behind a long trail.
      while (after !== null) {
        const page: Page<AuditItem> = await this.trail.search.listIndexed({ event, after, limit: PAGE_SIZE });
        for (const item of page.items) await this.follow(item);
        const last = page.items.at(-1);
        if (last) await this.store.read((redis) => redis.hset(key, field, last.id));
        after = page.next_cursor;
      }
    }
  }

  private async follow(item: AuditItem): Promise<void> {
    await this.users.repairExposed(resetIn(item));
    if (item.event === 'user.renamed' && item.target) await this.accounts.reindex(item.target);
  }
}
