import {
  attemptArgs,
  awaitAdmission,
  counterKeys,
  handleOf,
  networkOf,
  Store,
  throttled,
} from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { PasswordHasher } from '../passwords/password-hasher.js';
import type { CheckedUser } from './account-sessions.js';
import { AccountStore } from './account-store.js';
import { type AccountAdmission, beginAttempt, noteThrottle, settleAttempt } from './attempts.scripts.js';
import { isExposed, passwordHashOf, userKey, type UserRecord } from './user-record.js';
import { Users, wrongCredentials } from './users.js';

type ProvedUser = CheckedUser & { readonly role: string; readonly enrolled: boolean };

/** For the audit trail alone. */
function failureReason(account: UserRecord | undefined): string {
  if (!account) return 'unknown_user';
  if (account.isBroken) return 'broken_seal';
  if (account.disabled) return 'disabled';
  return passwordHashOf(account) ? 'wrong_password' : 'no_password';
}

/** The only way to check a password, so that every route that does is throttled. */
@Injectable()
export class PasswordCheck {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly hasher: PasswordHasher,
    private readonly users: Users,
    private readonly accounts: AccountStore,
  ) {}

  /** Every refusal but a throttled one is the same answer for the same work, whatever the account's state. */
  check(username: string, password: string, address: string): Promise<ProvedUser> {
    return this.checkThen(username, password, address, (user) => Promise.resolve(user));
  }

  /** Calls `next` for a right password, while the attempt is being refunded. The two then share a trip to Redis. */
  async checkThen<Result>(
    username: string,
    password: string,
    address: string,
    next: (user: ProvedUser) => Promise<Result>,
  ): Promise<Result> {
    const { names } = this.store;
    const handle = handleOf(username);
    const network = networkOf(address);
    const keys = {
      ...counterKeys(names, handle, network),
      user: userKey(names, handle),
      changes: names.changes(undefined),
    };
    const args = attemptArgs(network, this.config.throttle);
    const open = async (record: string | undefined): Promise<UserRecord | undefined> =>
      record === undefined ? undefined : this.accounts.open(username, record);
    const ask = async (peek: boolean): Promise<AccountAdmission> => {
      const admission = await this.store.run(beginAttempt, {
        keys,
        args: { ...args, peek },
        audit: { event: 'login.throttled', share: 'attempt', address },
      });
      if (admission.status === 'throttled')
        await this.noteThrottle(await open(admission.record), admission.retryAfterMs);
      return admission;
    };

    // A sender who is already throttled must not take the queue's places from others.
    const early = this.hasher.crowded ? await ask(true) : undefined;
    if (early?.status === 'throttled') throw throttled(early.retryAfterMs);
    const { account, knownNetwork, version, verdict } = await this.hasher.takeTurn(async (hashing) => {
      const admission = await awaitAdmission<{ version: number; record?: string }>(
        () => ask(false),
        this.store.clocks,
      );
      const [account] = await this.accounts.withIds([await open(admission.record)]);
      const hash = account && !account.disabled ? passwordHashOf(account) : null;
      return { ...admission, account, verdict: await hashing.verify(password, hash ?? undefined, username) };
    });

    const settling = this.store
      .run(settleAttempt, {
        keys,
        args: { ...args, succeeded: verdict.matches, knownNetwork, stamp: account?.stamp },
        harmlessIfLate: true,
        audit: verdict.matches
          ? undefined
          : {
              event: 'login.failed',
              share: 'attempt',
              address,
              // An unknown name is left out: it may be a password typed in the wrong field.
              target: account?.username,
              detail: { reason: failureReason(account) },
            },
      })
      .then((msLeft) => this.noteThrottle(account, msLeft));
    // Its failure is thrown below, but may come sooner.
    settling.catch(() => undefined);
    try {
      if (account && isExposed(account)) await settling.then(() => this.users.repair(username));
      if (!account || account.disabled || !verdict.matches) throw wrongCredentials();
      const { id: uid, stamp, role } = account;
      const enrolled = account.factors !== undefined;
      return await next({
        username,
        uid,
        version,
        network,
        stamp,
        role,
        enrolled,
        upgradedHash: verdict.upgrade,
      });
    } finally {
      await settling;
    }
  }

  private async noteThrottle(account: UserRecord | undefined, msLeft: number): Promise<void> {
    if (!account || account.isBroken || msLeft <= 0) return;
    const keys = { user: this.accounts.keyOf(account.username) };
    await this.store.run(noteThrottle, { keys, args: { stamp: account.stamp, msLeft } });
  }
}
