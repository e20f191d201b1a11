import { type AuditEntry, nonce, type Origin, Store } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import { assertIntact } from '../../base/sealed-records.js';
import { assertInReach, type Reach } from '../../http/reach.js';
import { AccountStore } from '../accounts/account-store.js';
import { type Account, indexKeys, withoutMark } from '../accounts/user-record.js';
import { noSuchUser } from '../accounts/users.js';
import { restrictUsers, saveUsers } from '../accounts/users.scripts.js';
import { type ChallengeKey, challengeGone } from './challenges.js';
import { type Factors, factorsOf, toStored } from './factor-record.js';

/** Whose factors change, and what must still hold when they do. */
export interface FactorOwner {
  readonly username: string;
  /** The account's id, where no `stamp` tells it from another that had its name. */
  readonly uid?: string;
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
    private readonly accounts: AccountStore,
  ) {}

  /**
   * `decide` runs again whenever another request changed the account first. A code is accepted or refused only once
   * the result is stored, so parallel requests can neither use it twice nor guess past the limit. Gives the account's
   * new stamp too.
   */
  update<Result>(
    { username, uid, stamp, version, challenges = [] }: FactorOwner,
    decide: (factors: Factors, account: Account) => Decision<Result> | Promise<Decision<Result>>,
  ): Promise<{ result: Result; stamp: string }> {
    return this.accounts.retrying<{ result: Result; stamp: string }>(username, async () => {
      const before = await this.accounts.find(username);
      if (stamp !== undefined && (before?.stamp !== stamp || before.disabled)) throw challengeGone();
      if (!before) throw noSuchUser();
      if (uid !== undefined && before.id !== uid) throw challengeGone();
      assertIntact(before, 'this account');
      const { factors, result, audit, refused, endSessions } = await decide(factorsOf(before), before);
      if (!factors) return { result, stamp: before.stamp };

      const after = { ...before, factors: toStored(factors), stamp: endSessions ? nonce() : before.stamp };
      const saved = await this.accounts.save(
        saveUsers,
        [{ before, after, keptSession: endSessions?.except }],
        {
          version,
          challenges: challenges.map(({ name }) => name),
          spend: !refused,
          audit: audit && { ...audit, target: username },
        },
      );
      if (saved === 'void') throw challengeGone();
      return typeof saved === 'string' ? 'raced' : { result, stamp: (saved[0] ?? after).stamp };
    });
  }

  /** For a user who has lost their factors or their account. It ends every session, login and enrolment. */
  async reset(username: string, origin: Origin, reach?: Reach): Promise<void> {
    await this.accounts.retrying(username, async () => {
      const before = await this.accounts.find(username);
      if (!before) throw noSuchUser();
      assertIntact(before, 'this account');
      assertInReach(reach, before);
      const after = { ...before, factors: undefined, stamp: nonce() };
      const detail = { removed: before.factors?.kinds };
      return this.accounts.save(restrictUsers, [{ before, after }], {
        audit: { ...origin, event: 'factors.reset', share: 'change', target: username, detail },
      });
    });
  }

  /** The account that a passkey says it belongs to. An older issuer leaves the index behind, so it only hints. */
  async ownerOf(passkeyUser: string): Promise<Account | undefined> {
    const { names } = this.store;
    const handle = await this.store.read((redis) => redis.hget(indexKeys(names).passkey_users, passkeyUser));
    const [account] = await this.accounts.withIds([
      handle ? await this.accounts.findByHandle(withoutMark(handle)) : undefined,
    ]);
    return account?.factors?.passkeyUser === passkeyUser ? account : undefined;
  }
}
