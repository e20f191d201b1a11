import { type AuditEntry, type Origin, Store, unavailable } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import { type Reach, withinReach } from '../../http/reach.js';
import { type Account, indexKeys, userKey, type UserRecord, withoutMark } from '../accounts/user-record.js';
import { noSuchUser, Users } from '../accounts/users.js';
import { type ChallengeKey, challengeGone } from './challenges.js';
import { type Factors, factorsOf, toStored } from './factor-record.js';
import { resetFactors, saveFactors } from './factors.scripts.js';

/** How often an update is retried after another request changed the account first. */
const MAX_ROUNDS = 32;

/** Whose factors change, and what must still hold when they do. */
export interface FactorOwner {
  readonly username: string;
  /** The account's stamp when its password was checked. */
  readonly stamp?: string;
  /** From `SessionStore.version`, at the same moment. */
  readonly version?: number;
  readonly challenges?: readonly ChallengeKey<unknown>[];
}

export interface Decision<Result> {
  /** Absent: store nothing. */
  readonly factors?: Factors;
  readonly result: Result;
  readonly audit?: Omit<AuditEntry, 'target'>;
  /** Leaves the owner's challenges for another try. */
  readonly refused?: true;
  /** Ends the account's sessions but this one, and voids its challenges. */
  readonly endSessions?: { readonly except?: string };
}

/** The one way to change an account's factors. */
@Injectable()
export class FactorStore {
  constructor(
    private readonly store: Store,
    private readonly users: Users,
  ) {}

  /** `decide` runs again whenever another request changed the account first. Gives the account's new stamp too. */
  async update<Result>(
    { username, stamp, version, challenges = [] }: FactorOwner,
    decide: (factors: Factors, account: Account) => Decision<Result> | Promise<Decision<Result>>,
  ): Promise<{ result: Result; stamp: string }> {
    const { keys, args } = this.users.locate(username);
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const account = await this.users.find(username);
      if (stamp !== undefined && (account?.stamp !== stamp || account.disabled)) throw challengeGone();
      if (!account) throw noSuchUser();
      const { factors, result, audit, refused, endSessions } = await decide(factorsOf(account), account);
      if (!factors) return { result, stamp: account.stamp };

      const saved = await this.store.run(saveFactors, {
        keys: { ...keys, changes: this.store.names.changes(undefined) },
        moreKeys: challenges.map(({ name }) => name),
        args: {
          ...args,
          stamp: account.stamp,
          role: account.role,
          expected: { data: account.factors?.data, misses: account.factors?.misses },
          version,
          factors: toStored(factors),
          spend: !refused,
          endsSessions: endSessions !== undefined,
          keptSession: endSessions?.except,
          audited: audit !== undefined,
        },
        audit: audit && { ...audit, target: username },
      });
      if (saved === 'void') throw challengeGone();
      if (saved !== 'raced') return { result, stamp: saved.stamp };
    }
    throw unavailable('Too many requests are changing this account at once.');
  }

  /** For a user who has lost their factors or their account. It ends every session, login and enrolment. */
  async reset(username: string, origin: Origin, reach?: Reach): Promise<void> {
    const { keys, args } = this.users.locate(username);
    const exists = await this.store.run(resetFactors, {
      keys,
      args: { ...args, reach },
      audit: { ...origin, event: 'factors.reset', share: 'change', target: username },
    });
    if (!withinReach(exists)) throw noSuchUser();
  }

  /** The account that a passkey says it belongs to. An older issuer leaves the index behind, so it only hints. */
  async ownerOf(passkeyUser: string): Promise<UserRecord | undefined> {
    const { names } = this.store;
    const handle = await this.store.read((redis) => redis.hget(indexKeys(names).passkey_users, passkeyUser));
    const json = handle && (await this.store.read((redis) => redis.get(userKey(names, withoutMark(handle)))));
    const account = json ? (JSON.parse(json) as UserRecord) : undefined;
    return account?.factors?.passkeyUser === passkeyUser ? account : undefined;
  }
}
