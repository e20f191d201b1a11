import { type AuditEntry, handleOf, nonce, type Origin, Store } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { canonicalEmail } from '../../base/email.js';
import { Roles } from '../../base/roles.js';
import { assertIntact } from '../../base/sealed-records.js';
import { canonicalUsername } from '../../base/username.js';
import { type NamePageQuery, type Page, readPage } from '../../http/paging.js';
import { assertInReach, assertReaches, type Reach } from '../../http/reach.js';
import { PasswordHasher } from '../passwords/password-hasher.js';
import {
  type AccountChange,
  adminsLost,
  newAccount,
  type UserFields,
  withFields,
} from './account-changes.js';
import { assertAllowed, assertNewUser, assertNewUsername, checkedClaims } from './account-rules.js';
import { AccountStore } from './account-store.js';
import {
  type Account,
  indexKeys,
  isExposed,
  passwordHashOf,
  storedPassword,
  userKey,
} from './user-record.js';
import type { NewUser, UserChange } from './users.schemas.js';
import { repairUser, restrictUsers, saveUsers, touchUsers } from './users.scripts.js';

/** Throws if the account, as it is now, is not the one that the caller meant to change. */
type Precondition = (current: Account) => void;

interface ChangeOptions {
  readonly event?: 'user.created' | 'user.updated' | 'admin.recovered';
  readonly reach?: Reach;
}

interface CreateOptions extends ChangeOptions {
  readonly onlyIfNoAdmin?: boolean;
  /** The stand-in of a broken account, of which nothing is kept. */
  readonly replacing?: Account;
}

interface Change {
  readonly fields: Partial<UserFields>;
  readonly keptSession?: string;
  readonly reach?: Reach;
  readonly precondition?: Precondition;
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

function nameTaken(): KeymeshError {
  return new KeymeshError('conflict', 'A user with this username exists already.');
}

/** Usernames given to this are canonical. */
@Injectable()
export class Users {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly accounts: AccountStore,
    private readonly hasher: PasswordHasher,
    private readonly roles: Roles,
  ) {}

  /** A broken account comes as its stand-in. */
  async list(query: NamePageQuery): Promise<Page<Account>> {
    const page = await readPage(this.store, indexKeys(this.store.names).usernames, this.accounts, {
      ...query,
      prefix: canonicalUsername(query.prefix),
    });
    const accounts = await this.accounts.withIds(page.items);
    return { ...page, items: accounts.filter((account) => account !== undefined) };
  }

  /** A broken account is none. */
  async find(username: string): Promise<Account | undefined> {
    const account = await this.accounts.find(username);
    return account?.isBroken ? undefined : account;
  }

  /** The account whose verified address this is. An address that several have verified names none. */
  async findByVerifiedEmail(typed: string): Promise<Account | undefined> {
    const accounts = await this.accounts.findByEmail(canonicalEmail(typed), true);
    return accounts.length === 1 ? accounts[0] : undefined;
  }

  async get(username: string): Promise<Account> {
    const account = await this.getEvenIfBroken(username);
    assertIntact(account, 'this account');
    return account;
  }

  /** For what only shows an account, or takes access away. */
  async getEvenIfBroken(username: string): Promise<Account> {
    const account = await this.accounts.find(username);
    if (!account) throw noSuchUser();
    return account;
  }

  /** The name needs no seal, since it must give the handle. */
  async nameOf(handle: string): Promise<string | undefined> {
    const key = userKey(this.store.names, handle);
    return this.accounts.parse(key, (await this.accounts.readText(key)) ?? '')?.username;
  }

  async create(user: NewUser, origin: Origin, reach: Reach | undefined): Promise<Account> {
    const result = await this.tryCreate(user, origin, { reach });
    if (typeof result === 'string') throw nameTaken();
    return result;
  }

  async tryCreate(
    user: NewUser,
    origin: Origin,
    { onlyIfNoAdmin, replacing, event = 'user.created', reach }: CreateOptions = {},
  ): Promise<Account | 'exists' | 'has_admin'> {
    await this.roles.assertKnown(user.role);
    (replacing ? assertAllowed : assertNewUser)(this.config, user);
    const { username, role, disabled, email } = user;
    const claims = checkedClaims(user.claims);
    assertReaches(reach, username, { given: role });
    const password = storedPassword((await this.hashOf(user)) ?? null);
    const after = newAccount({ username, role, password, disabled, claims, email }, this.store.clocks.now());
    const saved = await this.accounts.save(saveUsers, [{ before: replacing, after }], {
      onlyIfNoAdmin,
      audit: {
        ...origin,
        event,
        share: 'change',
        target: username,
        detail: { role, disabled, claims_set: claims === undefined ? undefined : true },
      },
    });
    if (typeof saved !== 'string') return saved[0] ?? after;
    return saved === 'has_admin' ? saved : 'exists';
  }

  async update(
    username: string,
    change: UserChange,
    origin: Origin,
    { event = 'user.updated', reach, precondition }: ChangeOptions & Pick<Change, 'precondition'>,
  ): Promise<Account> {
    await this.roles.assertKnown(change.role);
    assertAllowed(this.config, change);
    const { role, disabled, email } = change;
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
      email_changed: email === undefined ? undefined : true,
      password_reset: hash ? true : undefined,
      password_removed: hash === null ? true : undefined,
    };
    return this.change(
      username,
      { fields: { username: newName, role, disabled, password, claims, email }, reach, precondition },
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
    { stamp, keptSession }: { stamp: string; keptSession?: string },
    origin: Origin,
  ): Promise<void> {
    const hash = await this.hasher.hash(password);
    const precondition = (current: Account): void => {
      if (current.stamp !== stamp) throw wrongCredentials();
    };
    await this.change(
      username,
      { fields: { password: storedPassword(hash) }, keptSession, precondition },
      { ...origin, event: 'password.changed', share: 'activity', target: username },
    );
  }

  /** Stores a better hash of the password that was checked at `stamp`. */
  async upgradeHash(username: string, stamp: string, hash: string): Promise<void> {
    await this.accounts.retrying(username, async () => {
      const before = await this.find(username);
      if (before?.stamp !== stamp) return undefined;
      const after = withFields(before, { password: storedPassword(hash) });
      return this.accounts.save(touchUsers, [{ before, after, keepsSessions: true }]);
    });
  }

  async delete(
    username: string,
    origin: Origin,
    reach: Reach | undefined,
    precondition?: Precondition,
  ): Promise<void> {
    await this.accounts.retrying(username, async () => {
      const before = await this.getEvenIfBroken(username);
      assertInReach(reach, before);
      precondition?.(before);
      return this.accounts.save(restrictUsers, [{ before }], {
        audit: { ...origin, event: 'user.deleted', share: 'change', target: username },
      });
    });
  }

  /**
   * A counter of wrong passwords holds only for the `stamp` that it began under, so a new one clears them for every
   * address, at older issuers too. Only an admin clears wrong codes: each time, whoever has the password gets more guesses.
   */
  unlock(username: string, origin: Origin, reach: Reach | undefined): Promise<Account> {
    return this.accounts.retrying<Account>(username, async () => {
      const before = await this.get(username);
      assertInReach(reach, before);
      const factors = before.factors && !reach ? { ...before.factors, misses: undefined } : before.factors;
      const after = { ...before, stamp: nonce(), factors };
      const saved = await this.accounts.save(touchUsers, [{ before, after, keepsSessions: true }], {
        audit: { ...origin, event: 'user.unlocked', share: 'change', target: username },
      });
      return typeof saved === 'string' ? 'raced' : after;
    });
  }

  /** Repairs those of these accounts that need it. */
  async repairExposed(usernames: readonly string[]): Promise<void> {
    for (const user of await this.accounts.readMany(usernames)) {
      if (user && isExposed(user)) await this.repair(user.username);
    }
  }

  /** Undoes what a password reset at an older issuer does to an account with factors or claims. Harmless for any other. */
  async repair(username: string): Promise<void> {
    const handle = handleOf(username);
    await this.store.run(repairUser, {
      keys: { user: this.accounts.keyOf(username), sessions: this.store.names.sessions(handle) },
      args: { handle },
      audit: { event: 'user.repaired', share: 'change' },
    });
  }

  /** Null for no password, and undefined if the change does not mention it. */
  private async hashOf({ password, password_hash }: UserChange): Promise<string | null | undefined> {
    if (typeof password === 'string') return this.hasher.hash(password);
    return password_hash === undefined ? password : password_hash;
  }

  private change(
    username: string,
    { fields, keptSession, reach, precondition }: Change,
    audit: AuditEntry,
  ): Promise<Account> {
    return this.accounts.retrying<Account>(username, async () => {
      const before = await this.get(username);
      assertInReach(reach, before, fields.role);
      precondition?.(before);
      const after = withFields(before, fields);
      const isRenamed = after.username !== username;
      if (isRenamed && (await this.accounts.read(after.username))) throw nameTaken();
      // Every token of its sessions says the old name, which someone else may now be given.
      const changes: AccountChange[] = isRenamed
        ? [{ before }, { after: { ...after, stamp: nonce() } }]
        : [{ before, after, keptSession }];
      // An admin who loses their password is as good as gone.
      const losesPassword = passwordHashOf(before) !== null && passwordHashOf(after) === null;
      const { adminRole } = this.config;
      const lost = losesPassword
        ? Math.max(adminsLost([{ before }], adminRole), adminsLost([{ before: after }], adminRole))
        : undefined;
      const saved = await this.accounts.save(restrictUsers, changes, { audit, adminsLost: lost });
      return typeof saved === 'string' ? 'raced' : (saved.at(-1) ?? after);
    });
  }
}
