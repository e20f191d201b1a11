import { type AuditEntry, Engine, handleOf, nonce } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { Roles } from '../../base/roles.js';
import { SealedRecords } from '../../base/sealed-records.js';
import { type AccountChange, adminsLost, planWrite, withSessionStamp } from './account-changes.js';
import { holdsLink, providerLinkEntries, providerLinkPrefix, type ProviderSubject } from './provider-link.js';
import {
  ACCOUNT,
  type Account,
  emailEntry,
  emailPrefix,
  indexKeys,
  userKey,
  type UserRecord,
} from './user-record.js';
import { assignIds, type SaveConditions, type saveUsers } from './users.scripts.js';

/** Of one address or link, so that a lookup is bounded. */
const MAX_HOLDERS = 20;

interface SaveOptions extends SaveConditions {
  readonly audit?: AuditEntry;
  /** The names of challenges that must be unspent. */
  readonly challenges?: readonly string[];
}

export function lastAdmin(): KeymeshError {
  return new KeymeshError('conflict', 'This would leave no admin. Make another user an admin first.');
}

/** The one way to read and change accounts' records. Usernames given to it are canonical. */
@Injectable()
export class AccountStore extends SealedRecords<UserRecord> {
  constructor(
    private readonly config: Config,
    { store, brokenSeals }: Engine,
    private readonly roles: Roles,
  ) {
    super(store, brokenSeals, ACCOUNT);
  }

  /** A broken account comes as its stand-in. */
  async find(username: string): Promise<Account | undefined> {
    return (await this.withIds([await this.read(username)]))[0];
  }

  /** For a handle that a token or an index gave. A broken account is none. */
  async findByHandle(handle: string): Promise<UserRecord | undefined> {
    const key = userKey(this.store.names, handle);
    const json = await this.readText(key);
    return json === null ? undefined : this.verify(key, json);
  }

  /** The accounts that have this canonical address, verified or else not. The index is a hint, and the record decides. */
  async findByEmail(email: string, isVerified: boolean): Promise<Account[]> {
    const hinted = await this.hintedBy('emails', emailPrefix(email, isVerified));
    return hinted.filter(
      (account) => account.email === email && (account.emailVerified === true) === isVerified,
    );
  }

  /** Likewise, those that are linked to this user of a provider. Only a race or an older issuer gives a second. */
  async findByProviderLink(link: ProviderSubject): Promise<Account[]> {
    const hinted = await this.hintedBy('provider_links', providerLinkPrefix(link));
    return hinted.filter((account) => holdsLink(account, link));
  }

  /** For an account that an older issuer has renamed, which knows none of these indexes. */
  async reindex(username: string): Promise<void> {
    const account = await this.read(username);
    const { account_ids, emails, provider_links } = indexKeys(this.store.names);
    const id = account?.id;
    if (id) await this.store.read((redis) => redis.hset(account_ids, id, handleOf(username)));
    const email = account && emailEntry(account);
    if (email) await this.store.read((redis) => redis.zadd(emails, 0, email));
    for (const entry of providerLinkEntries(account))
      await this.store.read((redis) => redis.zadd(provider_links, 0, entry));
  }

  /** Stores the ids that these records lack, and reads those again. */
  async withIds(records: readonly (UserRecord | undefined)[]): Promise<(Account | undefined)[]> {
    const lacking = records.flatMap((record) => (record && record.id === undefined ? [record.username] : []));
    if (lacking.length === 0) return records as (Account | undefined)[];
    const moreKeys = lacking.map((username) => this.keyOf(username));
    const texts = await this.store.run(assignIds, { keys: {}, moreKeys, args: {} });
    const stored = new Map(lacking.map((username, index) => [username, texts[index]]));
    const opened = records.map(async (record) => {
      if (!record || !stored.has(record.username)) return record;
      const json = stored.get(record.username);
      return typeof json === 'string' ? this.open(record.username, json) : undefined;
    });
    return (await Promise.all(opened)) as (Account | undefined)[];
  }

  async countAdmins(): Promise<number> {
    const [index, role] = [indexKeys(this.store.names).role_holders, this.config.adminRole];
    return this.store.read((redis) => redis.zlexcount(index, `[${role}:`, `(${role};`));
  }

  /** Seals and stores the changes if no account has changed since it was read. Gives the accounts as they then are. */
  async save(
    script: typeof saveUsers,
    changes: readonly AccountChange[],
    { audit, challenges = [], ...conditions }: SaveOptions = {},
  ): Promise<(Account | undefined)[] | 'raced' | 'has_admin' | 'void'> {
    const { names, sealer } = this.store;
    const { adminRole } = this.config;
    // The index may list a broken account under any role.
    const anyRole = changes.some(({ before }) => before?.isBroken) ? await this.roles.list() : [];
    const writes = changes.map(planWrite).map((write) => ({
      ...write,
      after:
        write.after && this.sealed(sealer.isSealing ? withSessionStamp(write.after, write) : write.after),
      formerRoles: write.before?.isBroken ? anyRole : write.formerRoles,
    }));
    const result = await this.store.run(script, {
      keys: { ...indexKeys(names), changes: names.changes(undefined) },
      moreKeys: [
        ...writes.flatMap(({ handle }) => [userKey(names, handle), names.sessions(handle)]),
        ...challenges,
      ],
      args: {
        ...conditions,
        adminsLost: conditions.adminsLost ?? adminsLost(changes, adminRole),
        writes,
        adminRole,
        nonce: nonce(),
        audited: audit !== undefined,
      },
      audit,
    });
    if (result === 'last_admin') throw lastAdmin();
    if (result === 'id_taken')
      throw new KeymeshError(
        'conflict',
        'Another account has just taken an id of this batch, so nothing was changed.',
      );
    return result === 'saved' ? writes.map(({ after }) => after) : result;
  }

  private async hintedBy(index: 'emails' | 'provider_links', prefix: string): Promise<Account[]> {
    const key = indexKeys(this.store.names)[index];
    const entries = await this.store.read((redis) =>
      redis.zrangebylex(key, `[${prefix}`, `(${prefix}~`, 'LIMIT', 0, MAX_HOLDERS),
    );
    const records = await Promise.all(entries.map((entry) => this.findByHandle(entry.slice(prefix.length))));
    return (await this.withIds(records)).filter((account) => account !== undefined);
  }
}
