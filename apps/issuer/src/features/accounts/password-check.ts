import {
  type Admission,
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
import { type AttemptedAccount, beginAttempt, settleAttempt } from './attempts.scripts.js';
import { userKey } from './user-record.js';
import { Users, wrongCredentials } from './users.js';

type ProvedUser = CheckedUser & { readonly role: string; readonly enrolled: boolean };

/** For the audit trail alone. A disabled user exists, and comes with no `account`. */
function failureReason(account: AttemptedAccount['account'], exists: boolean): string {
  if (account) return account.hash ? 'wrong_password' : 'no_password';
  return exists ? 'disabled' : 'unknown_user';
}

/** The only way to check a password, so that every route that does is throttled. */
@Injectable()
export class PasswordCheck {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly hasher: PasswordHasher,
    private readonly users: Users,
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
    const ask = (peek: boolean): Promise<Admission<AttemptedAccount>> =>
      this.store.run(beginAttempt, {
        keys,
        args: { ...args, peek },
        audit: { event: 'login.throttled', share: 'attempt', address },
      });

    // A sender who is already throttled must not take the queue's places from others.
    const early = this.hasher.crowded ? await ask(true) : undefined;
    if (early?.status === 'throttled') throw throttled(early.retryAfterMs);
    const { account, exists, knownNetwork, version, verdict } = await this.hasher.takeTurn(
      async (hashing) => {
        const admission = await awaitAdmission(() => ask(false), this.store.clocks);
        return { ...admission, verdict: await hashing.verify(password, admission.account?.hash, username) };
      },
    );

    const settling = this.store.run(settleAttempt, {
      keys,
      args: { ...args, succeeded: verdict.matches, knownNetwork },
      harmlessIfLate: true,
      audit: verdict.matches
        ? undefined
        : {
            event: 'login.failed',
            share: 'attempt',
            address,
            // An unknown name is left out: it may be a password typed in the wrong field.
            target: exists ? username : undefined,
            detail: { reason: failureReason(account, exists) },
          },
    });
    // Its failure is thrown below, but may come sooner.
    settling.catch(() => undefined);
    try {
      if (account?.exposed) await settling.then(() => this.users.repair(username));
      if (!account || !verdict.matches) throw wrongCredentials();
      const { stamp, role, enrolled } = account;
      return await next({ username, version, network, stamp, role, enrolled, upgradedHash: verdict.upgrade });
    } finally {
      await settling;
    }
  }
}
