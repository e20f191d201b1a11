import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import type { AuditEntry, AuditEvent, Origin } from '../audit/audit-entry.js';
import type { NamePageQuery, Page } from '../http/paging.js';
import { wrongCredentials } from '../login/password-check.js';
import { PasswordHasher } from '../passwords/password-hasher.js';
import { Config } from '../runtime/config.js';
import { nonce } from '../store/digest.js';
import { handleOf } from '../store/names.js';
import { readPage } from '../store/read-page.js';
import { Store } from '../store/store.js';
import { type Change, changeUser } from './change-user.lua.js';
import { createUser } from './create-user.lua.js';
import { assertRole } from './roles.js';
import { canonicalUsername } from './username.js';
import type { UserArgs, UserKey, UserRecord } from './users.lua.js';
import type { NewUser, UserChange } from './users.schemas.js';

export function noSuchUser(): KeymeshError {
  return new KeymeshError('not_found', 'No user has this username.');
}

export function lastAdmin(): KeymeshError {
  return new KeymeshError('conflict', 'This would leave no admin. Make another user an admin first.');
}

/** Usernames given to this are canonical. */
@Injectable()
export class Users {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly hasher: PasswordHasher,
  ) {}

  list(query: NamePageQuery): Promise<Page<UserRecord>> {
    const { names } = this.store;
    const keyOf = (username: string): string => names.user(handleOf(username));
    return readPage(this.store, names.usernames, keyOf, {
      ...query,
      prefix: canonicalUsername(query.prefix),
    });
  }

  async get(username: string): Promise<UserRecord> {
    const json = await this.store.read((redis) => redis.get(this.store.names.user(handleOf(username))));
    if (json === null) throw noSuchUser();
    return JSON.parse(json) as UserRecord;
  }

  async create(user: NewUser, origin: Origin): Promise<UserRecord> {
    const result = await this.tryCreate(user, origin);
    if (typeof result === 'string')
      throw new KeymeshError('conflict', 'A user with this username exists already.');
    return result;
  }

  async tryCreate(
    { username, role, disabled, password = '', password_hash }: NewUser,
    origin: Origin,
    { onlyIfNoAdmin = false, event = 'user.created' }: { onlyIfNoAdmin?: boolean; event?: AuditEvent } = {},
  ): Promise<UserRecord | 'exists' | 'has_admin'> {
    assertRole(this.config, role);
    const hash = password_hash ?? (await this.hasher.hash(password));
    const { keys, args } = this.locate(username);
    return this.store.run(createUser, {
      keys,
      args: { ...args, fields: { username, role, hash, disabled }, onlyIfNoAdmin },
      audit: { ...origin, event, target: username, detail: { role, disabled } },
    });
  }

  async update(
    username: string,
    { role, disabled, password, password_hash }: UserChange,
    origin: Origin,
    event: AuditEvent = 'user.updated',
  ): Promise<UserRecord> {
    assertRole(this.config, role);
    const hash = password === undefined ? password_hash : await this.hasher.hash(password);
    const detail = { role, disabled, password_reset: hash === undefined ? undefined : true };
    return this.change({ fields: { role, disabled, hash } }, { ...origin, event, target: username, detail });
  }

  /** A user's own change, after their current password was checked at `stamp`. It ends their other logins. */
  async changePassword(
    username: string,
    password: string,
    proof: Pick<Change, 'stamp' | 'sparedLogin'>,
    origin: Origin,
  ): Promise<void> {
    const hash = await this.hasher.hash(password);
    await this.change(
      { ...proof, fields: { hash } },
      { ...origin, event: 'password.changed', target: username },
    );
  }

  async delete(username: string, origin: Origin): Promise<void> {
    await this.change({}, { ...origin, event: 'user.deleted', target: username });
  }

  private async change(change: Change, audit: AuditEntry & { target: string }): Promise<UserRecord> {
    const { keys, args } = this.locate(audit.target);
    const result = await this.store.run(changeUser, { keys, args: { ...args, ...change }, audit });
    if (typeof result === 'string')
      throw { not_found: noSuchUser, last_admin: lastAdmin, stale: wrongCredentials }[result]();
    return result;
  }

  private locate(username: string): { keys: Record<UserKey, string>; args: UserArgs } {
    const { names } = this.store;
    const handle = handleOf(username);
    return {
      keys: {
        user: names.user(handle),
        logins: names.logins(handle),
        usernames: names.usernames,
        role_holders: names.roleHolders,
      },
      args: { handle, adminRole: this.config.adminRole, nonce: nonce() },
    };
  }
}
