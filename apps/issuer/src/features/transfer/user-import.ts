import type { Principal } from '@keymesh/guard';
import { nonce, type Origin, parseSid, Store, unavailable } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { assertRoleIn, Roles } from '../../base/roles.js';
import { assertIntact } from '../../base/sealed-records.js';
import { DetailedError } from '../../http/error-answer.js';
import { validate } from '../../http/validation.js';
import {
  type AccountChange,
  adminsLost,
  newAccount,
  type UserFields,
  withFields,
} from '../accounts/account-changes.js';
import { assertNewUser, checkedClaims } from '../accounts/account-rules.js';
import { AccountStore, lastAdmin } from '../accounts/account-store.js';
import {
  type Account,
  passwordHashOf,
  type StoredFactors,
  storedPassword,
  UNMATCHABLE_HASH,
  type UserRecord,
} from '../accounts/user-record.js';
import { saveUsers } from '../accounts/users.scripts.js';
import { FactorStore } from '../factors/factor-store.js';
import { importFactors, passkeysTaken } from '../factors/factor-transfer.js';
import { hashKind, hashProblemWith } from '../passwords/hash-formats.js';
import { PasswordHasher } from '../passwords/password-hasher.js';
import { AccountIds, type IdReview } from './account-ids.js';
import { checkLinks, withLinks } from './link-import.js';
import { type ImportBatch, type ImportedUser, importedUser, type ImportReport } from './transfer.schemas.js';

/** Keeps one request to about a second of hashing. */
const MAX_PLAIN_PASSWORDS = 25;

/** Stands for the hash of a plain password until that is computed. */
const NOT_HASHED = '';

type RowOutcome = 'created' | 'updated' | 'skipped';

interface Row {
  /** For a new account alone. */
  readonly id?: string;
  readonly fields: UserFields;
  readonly keepPassword?: boolean;
  readonly factors?: StoredFactors;
  readonly links?: ImportedUser['provider_links'];
}

interface WriteOptions extends Pick<IdReview, 'staleIds'> {
  readonly overwrite: boolean;
  readonly dryRun: boolean;
  readonly keptSession?: string;
}

/** Imports one batch of users. */
@Injectable()
export class UserImport {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly accounts: AccountStore,
    private readonly ids: AccountIds,
    private readonly hasher: PasswordHasher,
    private readonly factors: FactorStore,
    private readonly roles: Roles,
  ) {}

  async run(
    batch: ImportBatch,
    admin: Principal,
    origin: Origin,
    withHashKinds: boolean,
  ): Promise<ImportReport> {
    const { users, problems, staleIds } = await this.checkRows(batch, admin);
    const write = (dryRun: boolean): Promise<RowOutcome[]> =>
      this.write(
        users,
        { overwrite: batch.overwrite, dryRun, staleIds, keptSession: parseSid(admin.sid)?.sessionId },
        origin,
      );
    if (batch.dry_run) {
      return {
        ...report(await write(true), problems),
        ...(withHashKinds && { hash_kinds: countHashKinds(users) }),
      };
    }

    const [first] = problems;
    if (first) {
      const message = `Nothing was imported. users.${first.index}: ${first.message}`;
      throw new DetailedError('invalid_request', message, { problems });
    }
    const plain = users.filter(({ password }) => typeof password === 'string').length;
    if (plain > MAX_PLAIN_PASSWORDS) {
      throw new KeymeshError(
        'invalid_request',
        `users may hold at most ${MAX_PLAIN_PASSWORDS} plain passwords.`,
      );
    }
    // Only rows that will be written are hashed, so that running an import again is quick.
    const plan = plain > 0 ? await write(true) : [];
    for (const [index, user] of users.entries()) {
      if (typeof user.password !== 'string' || plan[index] === 'skipped') continue;
      user.password_hash = await this.hasher.hash(user.password);
    }
    return report(await write(false), []);
  }

  private async checkRows(
    batch: ImportBatch,
    admin: Principal,
  ): Promise<{ users: ImportedUser[]; problems: ImportReport['problems']; staleIds: IdReview['staleIds'] }> {
    const users = new Map<string, { index: number; user: ImportedUser }>();
    const problems: ImportReport['problems'] = [];
    const passkeyOwners = new Map<string, string>();
    const linkOwners = new Map<string, string>();
    const roles = await this.roles.list();
    for (const [index, row] of batch.users.entries()) {
      try {
        const user = validate(importedUser, row, 'The row');
        assertRoleIn(roles, user.role);
        assertNewUser(this.config, user);
        const unreadable = user.password_hash && hashProblemWith(this.config.pepper, user.password_hash);
        if (unreadable) throw new KeymeshError('invalid_request', `password_hash ${unreadable}.`);
        if (user.factors) await this.checkFactors(user.username, user.factors, passkeyOwners);
        await checkLinks(this.accounts, user, linkOwners);
        if (users.has(user.username))
          throw new KeymeshError('conflict', 'username is in an earlier row too.');
        if (batch.overwrite && user.username === admin.sub) assertKeepsAccess(user, admin);
        users.set(user.username, { index, user });
      } catch (error) {
        if (!(error instanceof KeymeshError) || error.code === 'unavailable') throw error;
        problems.push({ index, message: error.message });
      }
    }
    const good = (): ImportedUser[] => [...users.values()].map(({ user }) => user);
    const { problems: clashes, staleIds } = await this.ids.review(good(), batch.overwrite, admin.sub);
    for (const [username, { index }] of users) {
      const message = clashes.get(username);
      if (message === undefined) continue;
      problems.push({ index, message });
      users.delete(username);
    }
    return { users: good(), problems: problems.sort((a, b) => a.index - b.index), staleIds };
  }

  /** A passkey names one account. With a copy, as of a user who was renamed since, it would log in to either. */
  private async checkFactors(username: string, exported: string, owners: Map<string, string>): Promise<void> {
    const { passkeyUser } = importFactors(exported, this.config.factors);
    if (passkeyUser === undefined) return;
    const owner = owners.get(passkeyUser) ?? (await this.factors.ownerOf(passkeyUser))?.username ?? username;
    if (owner !== username) throw passkeysTaken(owner);
    owners.set(passkeyUser, username);
  }

  /** Whole or not at all. */
  private write(
    users: ImportedUser[],
    { overwrite, dryRun, keptSession, staleIds }: WriteOptions,
    origin: Origin,
  ): Promise<RowOutcome[]> {
    const rows = users.map((user) => this.rowOf(user));
    // No username is empty, so imports that lose a race take turns among themselves.
    return this.accounts.retrying<RowOutcome[]>('', async () => {
      const found = await this.accounts.readMany(users.map(({ username }) => username));
      // Only what is about to be replaced needs its id.
      const held = overwrite && !dryRun ? await this.accounts.withIds(found) : found;
      const now = this.store.clocks.now();
      const planned = rows.map((row, index) => {
        const before = held[index] as Account | undefined;
        const after = before
          ? overwrite && overwritten(before, row, now)
          : withLinks(
              { ...newAccount({ ...row.fields, id: row.id }, now), factors: row.factors },
              row.links,
              now,
            );
        return after ? { before, after, keptSession } : undefined;
      });
      const outcomes = planned.map((change) =>
        change ? (change.before ? 'updated' : 'created') : 'skipped',
      );
      const changes = planned.filter((change) => change !== undefined);
      if (dryRun) await this.assertLeavesAdmin(changes);
      if (dryRun || changes.length === 0) return outcomes;
      if (changes.some(({ after }) => after.hash === NOT_HASHED)) {
        throw unavailable('A user of this batch was deleted meanwhile, so nothing was changed.');
      }
      const namesOf = (wanted: RowOutcome): string[] | undefined => {
        const names = users.filter((_, index) => outcomes[index] === wanted).map(({ username }) => username);
        return names.length > 0 ? names : undefined;
      };
      const detail = { created: namesOf('created'), updated: namesOf('updated') };
      const saved = await this.accounts.save(saveUsers, changes, {
        isImport: true,
        staleIds,
        audit: { ...origin, event: 'users.imported', share: 'bulk', detail },
      });
      return typeof saved === 'string' ? 'raced' : outcomes;
    });
  }

  private rowOf({
    id,
    username,
    role,
    disabled,
    password,
    password_hash,
    keep_password,
    factors,
    claims,
    email,
    email_verified,
    provider_links,
  }: ImportedUser): Row {
    const isPlain = typeof password === 'string' && !password_hash;
    return {
      id,
      keepPassword: keep_password,
      links: provider_links,
      factors: factors ? importFactors(factors, this.config.factors) : undefined,
      fields: {
        username,
        role,
        disabled,
        claims: checkedClaims(claims),
        email,
        // A row speaks only for the address that it names.
        emailVerified: email ? email_verified : undefined,
        password: isPlain ? { hash: NOT_HASHED } : storedPassword(password_hash ?? null),
      },
    };
  }

  private async assertLeavesAdmin(changes: readonly AccountChange[]): Promise<void> {
    const lost = adminsLost(changes, this.config.adminRole);
    if (lost > 0 && (await this.accounts.countAdmins()) <= lost) throw lastAdmin();
  }
}

/** Undefined if the row changes nothing. */
function overwritten(
  before: Account,
  { fields, keepPassword, factors, links }: Row,
  nowMs: number,
): Account | undefined {
  // Replacing it would drop its second factor, which is just what whoever broke it may want.
  assertIntact(before, `the account ${before.username}`);
  const after = withLinks(
    withFields(before, keepPassword ? { ...fields, password: undefined } : fields),
    links,
    nowMs,
  );
  // An account's own factors stay: the file's would bring back codes that were used, and devices that were removed.
  if (factors && !before.factors) return { ...after, factors, stamp: nonce() };
  const termsOf = (user: UserRecord): string =>
    JSON.stringify([
      passwordHashOf(user),
      user.role,
      user.disabled,
      user.claims,
      user.email,
      user.emailVerified,
      user.providerLinks,
    ]);
  return termsOf(after) === termsOf(before) ? undefined : after;
}

function assertKeepsAccess(user: ImportedUser, admin: Principal): void {
  if (user.disabled || user.role !== admin.role) {
    throw new KeymeshError('conflict', 'The row would demote or disable the admin who is importing.');
  }
  if (!user.password && !user.password_hash && !user.keep_password) {
    throw new KeymeshError('conflict', 'The row would take away the password of the admin who is importing.');
  }
}

function countHashKinds(users: ImportedUser[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const { password_hash: hash } of users) {
    const kind = hash === UNMATCHABLE_HASH ? 'none' : hash && hashKind(hash);
    if (kind) counts[kind] = (counts[kind] ?? 0) + 1;
  }
  return counts;
}

function report(outcomes: RowOutcome[], problems: ImportReport['problems']): ImportReport {
  const counts = { created: 0, updated: 0, skipped: 0 };
  for (const outcome of outcomes) counts[outcome]++;
  return { ...counts, problems };
}
