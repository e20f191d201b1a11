import { handleOf, Store } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import { AccountStore } from '../accounts/account-store.js';
import { type Account, indexKeys } from '../accounts/user-record.js';
import type { ImportedUser } from './transfer.schemas.js';

export interface IdReview {
  /** Why a row cannot be imported, by its username. */
  readonly problems: ReadonlyMap<string, string>;
  /** Ids that are free, though the index leads from them to this handle. */
  readonly staleIds: Readonly<Record<string, string>>;
}

/** Keeps an import from giving two accounts one id. The index `account-ids` is a hint, and the record decides. */
@Injectable()
export class AccountIds {
  constructor(
    private readonly store: Store,
    private readonly accounts: AccountStore,
  ) {}

  /** Older issuers keep no index, so their accounts enter it when their ids leave in an export. */
  async index(accounts: readonly Account[]): Promise<void> {
    const handles = await this.lookUp(accounts.map(({ id }) => id));
    const lacking = accounts.filter((_, at) => handles[at] === null);
    await this.store.read((redis) =>
      Promise.all(lacking.map(({ id, username }) => redis.hsetnx(this.key, id, handleOf(username)))),
    );
  }

  /** `importer` is the admin's username. A new cluster has made its own account for them, and theirs is in the export. */
  async review(rows: readonly ImportedUser[], overwrite: boolean, importer: string): Promise<IdReview> {
    const users = rows.flatMap(({ id, username }) => (id === undefined ? [] : [{ id, username }]));
    const [namesakes, handles] = await Promise.all([
      this.accounts.readMany(users.map(({ username }) => username)),
      this.lookUp(users.map(({ id }) => id)),
    ]);
    const problems = new Map<string, string>();
    const staleIds: Record<string, string> = {};
    const seen = new Set<string>();
    for (const [at, { id, username }] of users.entries()) {
      const [namesake, handle] = [namesakes[at], handles[at]];
      if (seen.has(id)) problems.set(username, 'id is in an earlier row too.');
      else if (namesake) {
        // The row would give one person's password to another's account.
        const isAnother = namesake.id !== id && !namesake.isBroken && username !== importer;
        if (overwrite && isAnother)
          problems.set(
            username,
            'username belongs to an account with another id. To overwrite it, leave the id out.',
          );
      } else if (handle) {
        const holder = await this.accounts.findByHandle(handle);
        if (holder?.id === id)
          problems.set(username, `id belongs to another account, which is named ${holder.username}.`);
        else staleIds[id] = handle;
      }
      seen.add(id);
    }
    return { problems, staleIds };
  }

  private get key(): string {
    return indexKeys(this.store.names).account_ids;
  }

  private async lookUp(ids: string[]): Promise<(string | null)[]> {
    return ids.length === 0 ? [] : this.store.read((redis) => redis.hmget(this.key, ...ids));
  }
}
