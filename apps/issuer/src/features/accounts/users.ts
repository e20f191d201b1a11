import { type AuditEntry, handleOf, nonce, type Origin, Store } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { Roles } from '../../base/roles.js';
import { canonicalUsername } from '../../base/username.js';
import { type NamePageQuery, type Page, readPage } from '../../http/paging.js';
import { type Reach, withinReach } from '../../http/reach.js';
import { PasswordHasher } from '../passwords/password-hasher.js';
import { assertAllowed, assertNewUser, assertNewUsername, checkedClaims } from './account-rules.js';
import {
  type Account,
  indexKeys,
  storedPassword,
  userKey,
  UNMATCHABLE_HASH,
  type UserRecord,
} from './user-record.js';
import type { NewUser, UserChange } from './users.schemas.js';
import {
  assignIds,
  type Change,
  changeUser,
  createUser,
  repairUser,
  unlockUser,
  type UserArgs,
  type UserKey,
} from './users.scripts.js';

interface ChangeOptions {
  readonly event?: 'user.created' | 'user.updated' | 'admin.recovered';
  readonly reach?: Reach;
}

export function noSuchUser(): KeymeshError {
  return new KeymeshError('not_found', 'No user has this username.');
}

export function wrongCredentials(): KeymeshError {
  return new KeymeshError(
    'invalid_credentials',
    'The username or password is wrong, or the account is disabled.',
  );
}

export function lastAdmin(): KeymeshError {
  return new KeymeshError('conflict', 'This would leave no admin. Make another user an admin first.');
}

function nameTaken(): KeymeshError {
  return new KeymeshError('conflict', 'A user with this username exists already.');
}

/** Usernames given to this are canonical. */
@Injectable()
export class Users {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly hasher: PasswordHasher,
    private readonly roles: Roles,
  ) {}

  async list(query: NamePageQuery): Promise<Page<Account>> {
    const { names } = this.store;
    const keyOf = (username: string): string => userKey(names, handleOf(username));
    const page = await readPage<UserRecord>(this.store, indexKeys(names).usernames, keyOf, {
      ...query,
      prefix: canonicalUsername(query.prefix),
    });
    return { ...page, items: await this.withIds(page.items) };
  }

  find(username: string): Promise<Account | undefined> {
    return this.findByHandle(handleOf(username));
  }

  async findByHandle(handle: string): Promise<Account | undefined> {
    const json = await this.store.read((redis) => redis.get(userKey(this.store.names, handle)));
    return json === null ? undefined : (await this.withIds([JSON.parse(json) as UserRecord]))[0];
  }

  async get(username: string): Promise<Account> {
    const account = await this.find(username);
    if (!account) throw noSuchUser();
    return account;
  }

  async hasAdmin(): Promise<boolean> {
    const [index, role] = [indexKeys(this.store.names).role_holders, this.config.adminRole];
    return (await this.store.read((redis) => redis.zlexcount(index, `[${role}:`, `(${role};`))) > 0;
  }

  async create(user: NewUser, origin: Origin, reach: Reach | undefined): Promise<Account> {
    const result = await this.tryCreate(user, origin, { reach });
    if (typeof result === 'string') throw nameTaken();
    return result;
  }

  async tryCreate(
    user: NewUser,
    origin: Origin,
    {
      onlyIfNoAdmin = false,
      event = 'user.created',
      reach,
    }: ChangeOptions & { onlyIfNoAdmin?: boolean } = {},
  ): Promise<Account | 'exists' | 'has_admin'> {
    await this.roles.assertKnown(user.role);
    assertNewUser(this.config, user);
    const { username, role, disabled } = user;
    const claims = checkedClaims(user.claims);
    const password = storedPassword((await this.hashOf(user)) ?? null);
    const { keys, args } = this.locate(username);
    const result = await this.store.run(createUser, {
      keys,
      args: { ...args, fields: { username, role, password, disabled, claims }, onlyIfNoAdmin, reach },
      audit: {
        ...origin,
        event,
        share: 'change',
        target: username,
        detail: { role, disabled, claims_set: claims === undefined ? undefined : true },
      },
    });
    return withinReach(result);
  }

  async update(
    username: string,
    change: UserChange,
    origin: Origin,
    { event = 'user.updated', reach }: ChangeOptions,
  ): Promise<Account> {
    await this.roles.assertKnown(change.role);
    assertAllowed(this.config, change);
    const { role, disabled } = change;
    const claims = checkedClaims(change.claims);
    const newName = change.username === username ? undefined : change.username;
    if (newName !== undefined) assertNewUsername(newName);
    const hash = await this.hashOf(change);
    const password = hash === undefined ? undefined : storedPassword(hash);
    const detail = {
      renamed_from: newName && username,
      role,
      disabled,
      // Their values may be personal.
      claims_changed: claims === undefined ? undefined : true,
      password_reset: hash ? true : undefined,
      password_removed: hash === null ? true : undefined,
    };
    return this.change(
      username,
      {
        fields: { username: newName, role, disabled, password, claims },
        newHandle: newName && handleOf(newName),
        reach,
      },
      {
        ...origin,
        event: newName ? 'user.renamed' : event,
        share: 'change',
        target: newName ?? username,
        detail,
      },
    );
  }

  /** A user's own change, after their current password was checked at `stamp`. It ends their other sessions. */
  async changePassword(
    username: string,
    password: string,
    proof: Pick<Change, 'stamp' | 'keptSession'>,
    origin: Origin,
  ): Promise<void> {
    const hash = await this.hasher.hash(password);
    await this.change(
      username,
      { ...proof, fields: { password: storedPassword(hash) } },
      { ...origin, event: 'password.changed', share: 'activity', target: username },
    );
  }

  async delete(username: string, origin: Origin, reach: Reach | undefined): Promise<void> {
    await this.change(
      username,
      { reach },
      { ...origin, event: 'user.deleted', share: 'change', target: username },
    );
  }

  /** Clears the counters of wrong passwords, and for an admin those of codes. */
  async unlock(username: string, origin: Origin, reach: Reach | undefined): Promise<Account> {
    const result = await this.store.run(unlockUser, {
      keys: this.locate(username).keys,
      args: { nonce: nonce(), reach },
      audit: { ...origin, event: 'user.unlocked', share: 'change', target: username },
    });
    if (result === 'not_found') throw noSuchUser();
    return withinReach(result);
  }

  /** Repairs those of these accounts that need it. */
  async repairExposed(usernames: readonly string[]): Promise<void> {
    if (usernames.length === 0) return;
    const keys = usernames.map((username) => userKey(this.store.names, handleOf(username)));
    for (const json of await this.store.read((redis) => redis.mget(keys))) {
      const user = json === null ? undefined : (JSON.parse(json) as UserRecord);
      if (user && (user.factors ?? user.claims) && user.hash !== UNMATCHABLE_HASH)
        await this.repair(user.username);
    }
  }

  /** Undoes what a password reset at an older issuer does to an account with factors or claims. Harmless for any other. */
  async repair(username: string): Promise<void> {
    const { keys, args } = this.locate(username);
    await this.store.run(repairUser, { keys, args, audit: { event: 'user.repaired', share: 'change' } });
  }

  /** Null for no password, and undefined if the change does not mention it. */
  private async hashOf({ password, password_hash }: UserChange): Promise<string | null | undefined> {
    if (typeof password === 'string') return this.hasher.hash(password);
    return password_hash === undefined ? password : password_hash;
  }

  /** Stores the ids that these records lack. One that has been deleted meanwhile is left out. */
  async withIds(records: readonly UserRecord[]): Promise<Account[]> {
    if (records.every(({ id }) => id !== undefined)) return records as Account[];
    const moreKeys = records.map(({ username }) => userKey(this.store.names, handleOf(username)));
    const accounts = await this.store.run(assignIds, { keys: {}, moreKeys, args: {} });
    return accounts.filter((account) => account !== false);
  }

  private async change(username: string, change: Change, audit: AuditEntry): Promise<Account> {
    const { names } = this.store;
    const { keys, args } = this.locate(username);
    const { newHandle } = change;
    const moreKeys = newHandle ? [userKey(names, newHandle), names.sessions(newHandle)] : [];
    const result = withinReach(
      await this.store.run(changeUser, { keys, moreKeys, args: { ...args, ...change }, audit }),
    );
    if (typeof result === 'string') {
      throw { not_found: noSuchUser, last_admin: lastAdmin, stale: wrongCredentials, exists: nameTaken }[
        result
      ]();
    }
    return result;
  }

  /** The keys and arguments that a script with `ACCOUNTS_LUA` needs for one account. */
  locate(username: string): { keys: Record<UserKey, string>; args: UserArgs } {
    const { names } = this.store;
    const handle = handleOf(username);
    return {
      keys: {
        user: userKey(names, handle),
        sessions: names.sessions(handle),
        ...indexKeys(names),
      },
      args: { handle, adminRole: this.config.adminRole, nonce: nonce() },
    };
  }
}
