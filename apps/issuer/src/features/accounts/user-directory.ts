import { Store } from '@keymesh/issuer/engine';
import type { User, UserSummary } from '@keymesh/api';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { Roles } from '../../base/roles.js';
import { canonicalUsername } from '../../base/username.js';
import { decodeCursor, encodeCursor, type Page, readPage } from '../../http/paging.js';
import { hashKind } from '../passwords/hash-formats.js';
import { AccountStore } from './account-store.js';
import { isThrottled, loginObstacles, type LoginRules, throttledUntil } from './login-obstacles.js';
import {
  type Account,
  claimsOf,
  describeEmail,
  indexKeys,
  passwordHashOf,
  type UserRecord,
} from './user-record.js';
import { Users } from './users.js';
import type { UserQuery } from './users.schemas.js';

const STEP = 1000;
/** About two seconds. A page that has not filled by then is given as it is, with a cursor. */
const MAX_EXAMINED = 200_000;
/** The summary reads every account, so that of a large directory is kept for a while. */
const KEPT_SUMMARY = { from: 10_000, seconds: 30 };

function kindOf(record: UserRecord): string | null {
  const hash = passwordHashOf(record);
  return hash && hashKind(hash);
}

const isImported = (record: UserRecord): boolean =>
  passwordHashOf(record) !== null && !passwordHashOf(record)?.startsWith('$argon2id$');

function isIn(state: NonNullable<UserQuery['state']>, record: UserRecord, rules: LoginRules): boolean {
  if (state === 'broken_seal') return false;
  return state === 'throttled' ? isThrottled(record, rules) : record.disabled === (state === 'disabled');
}

/**
 * Finds and describes accounts for the people who look after them. Filters read the records themselves: an older
 * issuer would not keep an index of ours true.
 */
@Injectable()
export class UserDirectory {
  private counting: Promise<UserSummary> | undefined;
  private kept: UserSummary | undefined;

  constructor(
    private readonly store: Store,
    private readonly users: Users,
    private readonly accounts: AccountStore,
    private readonly config: Config,
    private readonly roles: Roles,
  ) {}

  async describe(account: Account): Promise<User> {
    return this.describeUnder(await this.loginRules(), account);
  }

  private describeUnder(rules: LoginRules, account: Account): User {
    const { id, username, role, disabled, createdAt, lastLoginAt } = account;
    return {
      id,
      username,
      role,
      claims: claimsOf(account),
      ...describeEmail(account),
      disabled,
      created_at: createdAt,
      second_factors: [...(account.factors?.kinds ?? [])],
      last_login_at: lastLoginAt ?? null,
      hash_kind: kindOf(account),
      throttled_until: throttledUntil(account, rules) ?? null,
      login_obstacles: loginObstacles(account, rules),
      seal_broken: account.isBroken,
    };
  }

  async search({ role, state, hash, ...query }: UserQuery): Promise<Page<User>> {
    const rules = await this.loginRules();
    // The fields of a broken account are placeholders, so no other filter finds it.
    const matches = (record: UserRecord): boolean =>
      record.isBroken
        ? state === 'broken_seal' && (role ?? hash) === undefined
        : (role === undefined || record.role === role) &&
          (state === undefined || isIn(state, record, rules)) &&
          (hash === undefined ||
            (hash === 'imported' ? isImported(record) : hash === (kindOf(record) ?? 'none')));
    const { items, next_cursor } =
      (role ?? state ?? hash) === undefined
        ? await this.users.list(query)
        : await this.filter(query, matches, state === 'enabled' ? role : undefined);
    return { items: items.map((account) => this.describeUnder(rules, account)), next_cursor };
  }

  summary(): Promise<UserSummary> {
    const { kept } = this;
    if (kept && Math.abs(this.store.clocks.redisNow() / 1000 - kept.counted_at) < KEPT_SUMMARY.seconds) {
      return Promise.resolve(kept);
    }
    return (this.counting ??= this.count().finally(() => (this.counting = undefined)));
  }

  private async loginRules(): Promise<LoginRules> {
    const { adminRole, factors } = this.config;
    const { clocks } = this.store;
    const [roles, factorRoles] = await Promise.all([this.roles.list(), this.roles.needingFactor()]);
    return { roles, factorRoles, adminRole, factors, redisMs: clocks.redisNow(), nowMs: clocks.now() };
  }

  private async filter(
    { prefix, limit, cursor }: UserQuery,
    matches: (record: UserRecord) => boolean,
    enabledRole: string | undefined,
  ): Promise<Page<Account>> {
    const found: UserRecord[] = [];
    let examined = 0;
    let next_cursor: string | null = null;
    const step = enabledRole === undefined ? STEP : limit + 1;
    for await (const { items, last } of this.walk(canonicalUsername(prefix), cursor, step, enabledRole)) {
      found.push(...items.filter(matches));
      examined += step;
      const end =
        found.length > limit ? found[limit - 1]?.username : examined >= MAX_EXAMINED ? last : undefined;
      if (end === undefined) continue;
      next_cursor = encodeCursor(end);
      break;
    }
    const accounts = await this.accounts.withIds(found.slice(0, limit));
    return { items: accounts.filter((account) => account !== undefined), next_cursor };
  }

  /** The records by name: all, or by way of their own index the enabled holders of one role. */
  private async *walk(
    prefix: string,
    after: string | undefined,
    limit: number,
    enabledRole?: string,
  ): AsyncGenerator<{ items: readonly UserRecord[]; last?: string }> {
    const { names } = this.store;
    const lead = enabledRole === undefined ? '' : `${enabledRole}:`;
    const index = indexKeys(names)[lead ? 'role_holders' : 'usernames'];
    const records = {
      readMany: (members: readonly string[]) =>
        this.accounts.readMany(members.map((member) => member.slice(lead.length))),
    };
    let last = after;
    do {
      const query = { prefix: lead + prefix, limit, cursor: last && lead + last };
      const { items, next_cursor } = await readPage(this.store, index, records, query);
      last = next_cursor === null ? undefined : decodeCursor(next_cursor).slice(lead.length);
      yield { items, last };
    } while (last !== undefined);
  }

  private async count(): Promise<UserSummary> {
    const counts = { total: 0, disabled: 0, throttled: 0, no_password: 0, imported_hashes: 0 };
    const rules = await this.loginRules();
    const kinds: Record<string, number> = {};
    let broken = 0;
    for await (const { items } of this.walk('', undefined, STEP)) {
      for (const record of items) {
        counts.total++;
        if (record.isBroken) {
          broken++;
          continue;
        }
        const kind = kindOf(record);
        if (record.disabled) counts.disabled++;
        if (isThrottled(record, rules)) counts.throttled++;
        if (isImported(record)) counts.imported_hashes++;
        if (kind === null) counts.no_password++;
        else kinds[kind] = (kinds[kind] ?? 0) + 1;
      }
    }
    const summary = {
      ...counts,
      ...(broken > 0 && { broken_seals: broken }),
      hash_kinds: kinds,
      counted_at: Math.floor(this.store.clocks.redisNow() / 1000),
    };
    this.kept = counts.total >= KEPT_SUMMARY.from ? summary : undefined;
    return summary;
  }
}
