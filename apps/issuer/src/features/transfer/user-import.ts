import type { Principal } from '@keymesh/guard';
import { handleOf, nonce, type Origin, parseSid, Store, unavailable } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { assertRoleIn, Roles } from '../../base/roles.js';
import { DetailedError } from '../../http/error-answer.js';
import { validate } from '../../http/validation.js';
import { assertNewUser, checkedClaims } from '../accounts/account-rules.js';
import { indexKeys, storedPassword, UNMATCHABLE_HASH, userKey } from '../accounts/user-record.js';
import { lastAdmin } from '../accounts/users.js';
import { FactorStore } from '../factors/factor-store.js';
import { importFactors, passkeysTaken } from '../factors/factor-transfer.js';
import { hashKind, hashProblemWith } from '../passwords/hash-formats.js';
import { PasswordHasher } from '../passwords/password-hasher.js';
import { type ImportBatch, type ImportedUser, importedUser, type ImportReport } from './transfer.schemas.js';
import { importUsers, type RowOutcome } from './transfer.scripts.js';

/** Keeps one request to about a second of hashing. */
const MAX_PLAIN_PASSWORDS = 25;

/** Imports one batch of users. */
@Injectable()
export class UserImport {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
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
    const { users, problems } = await this.checkRows(batch, admin);
    const write = (dryRun: boolean): Promise<RowOutcome[]> =>
      this.write(
        users,
        { overwrite: batch.overwrite, dryRun, keptSession: parseSid(admin.sid)?.sessionId },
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
  ): Promise<{ users: ImportedUser[]; problems: ImportReport['problems'] }> {
    const users = new Map<string, ImportedUser>();
    const problems: ImportReport['problems'] = [];
    const passkeyOwners = new Map<string, string>();
    const roles = await this.roles.list();
    for (const [index, row] of batch.users.entries()) {
      try {
        const user = validate(importedUser, row, 'The row');
        assertRoleIn(roles, user.role);
        assertNewUser(this.config, user);
        const unreadable = user.password_hash && hashProblemWith(this.config.pepper, user.password_hash);
        if (unreadable) throw new KeymeshError('invalid_request', `password_hash ${unreadable}.`);
        if (user.factors) await this.checkFactors(user.username, user.factors, passkeyOwners);
        if (users.has(user.username))
          throw new KeymeshError('conflict', 'username is in an earlier row too.');
        if (batch.overwrite && user.username === admin.sub) assertKeepsAccess(user, admin);
        users.set(user.username, user);
      } catch (error) {
        if (!(error instanceof KeymeshError) || error.code === 'unavailable') throw error;
        problems.push({ index, message: error.message });
      }
    }
    return { users: [...users.values()], problems };
  }

  /** A passkey names one account. With a copy, as of a user who was renamed since, it would log in to either. */
  private async checkFactors(username: string, exported: string, owners: Map<string, string>): Promise<void> {
    const { passkeyUser } = importFactors(exported, this.config.factors);
    if (passkeyUser === undefined) return;
    const owner = owners.get(passkeyUser) ?? (await this.factors.ownerOf(passkeyUser))?.username ?? username;
    if (owner !== username) throw passkeysTaken(owner);
    owners.set(passkeyUser, username);
  }

  private async write(
    users: ImportedUser[],
    options: { overwrite: boolean; dryRun: boolean; keptSession?: string },
    origin: Origin,
  ): Promise<RowOutcome[]> {
    if (users.length === 0) return [];
    const { names } = this.store;
    const rows = users.map(
      ({ username, role, disabled, password, password_hash, keep_password, factors, claims }) => ({
        handle: handleOf(username),
        keepPassword: keep_password,
        factors: factors ? importFactors(factors, this.config.factors) : undefined,
        fields: {
          username,
          role,
          disabled,
          claims: checkedClaims(claims),
          password:
            typeof password === 'string' && !password_hash
              ? { hash: '' }
              : storedPassword(password_hash ?? null),
        },
      }),
    );
    const result = await this.store.run(importUsers, {
      keys: indexKeys(names),
      moreKeys: rows.flatMap(({ handle }) => [userKey(names, handle), names.sessions(handle)]),
      args: { ...options, rows, adminRole: this.config.adminRole, nonce: nonce() },
      audit: { ...origin, event: 'users.imported', share: 'bulk' },
    });
    if (result === 'last_admin') throw lastAdmin();
    if (result === 'stale')
      throw unavailable('A user of this batch was deleted meanwhile, so nothing was changed.');
    return result;
  }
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
