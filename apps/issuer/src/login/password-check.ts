import { setTimeout as sleep } from 'node:timers/promises';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { PasswordHasher } from '../passwords/password-hasher.js';
import { Config } from '../runtime/config.js';
import { handleOf } from '../store/names.js';
import { Store } from '../store/store.js';
import { type Admission, beginAttempt, settleAttempt } from './attempts.lua.js';
import { networkOf } from './network.js';

const UNDECIDED_PAUSE_MS = 20;
const UNDECIDED_PATIENCE_MS = 3000;

/** A user whose password was right when the account had this `stamp`. */
export interface CheckedUser {
  readonly username: string;
  readonly handle: string;
  readonly stamp: string;
  readonly network: string;
  readonly upgradedHash?: string;
}

interface Attempt {
  readonly keys: Record<'user' | 'account_address' | 'address' | 'account', string>;
  readonly network: string;
  readonly address: string;
}

export function wrongCredentials(): KeymeshError {
  return new KeymeshError(
    'invalid_credentials',
    'The username or password is wrong, or the account is disabled.',
  );
}

function throttled(retryAfterMs: number): KeymeshError {
  const seconds = Math.max(1, Math.ceil(retryAfterMs / 1000));
  return new KeymeshError(
    'too_many_requests',
    `Too many wrong passwords. Try again in ${seconds} s.`,
    seconds,
  );
}

/** The only way to check a password, so that every route that does is throttled. */
@Injectable()
export class PasswordCheck {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly hasher: PasswordHasher,
  ) {}

  /** An unknown user, a disabled one and a wrong password get the same answer for the same work. */
  async check(username: string, password: string, address: string): Promise<CheckedUser> {
    const { names } = this.store;
    const handle = handleOf(username);
    const network = networkOf(address);
    const keys = {
      user: names.user(handle),
      account_address: names.attempts('account', handle, network),
      address: names.attempts('address', network),
      account: names.attempts('account', handle),
    };
    const attempt = { keys, network, address };

    // A sender who is already throttled must not take the queue's places from others.
    if (this.hasher.busy) await this.ask(attempt, true);
    const { account, exists, spared, verdict } = await this.hasher.takeTurn(async (hashing) => {
      const admission = await this.begin(attempt);
      return { ...admission, verdict: await hashing.verify(password, admission.account?.hash) };
    });

    await this.store.run(settleAttempt, {
      keys: {},
      moreKeys: [keys.account_address, keys.address, ...(spared ? [] : [keys.account])],
      args: { succeeded: verdict.matches },
      audit: {
        event: 'login.failed',
        address,
        // An unknown name is left out: it may be a password typed in the wrong field.
        target: exists ? username : undefined,
        detail: { reason: account ? 'wrong_password' : exists ? 'disabled' : 'unknown_user' },
      },
    });
    if (!account || !verdict.matches) throw wrongCredentials();
    return { username, handle, network, stamp: account.stamp, upgradedHash: verdict.upgrade };
  }

  /** Waits for attempts that are still open, so that parallel right passwords do not throttle each other. */
  private async begin(attempt: Attempt): Promise<Extract<Admission, { status: 'admitted' }>> {
    const deadline = performance.now() + UNDECIDED_PATIENCE_MS;
    do {
      const admission = await this.ask(attempt, false);
      if (admission.status === 'admitted') return admission;
      await sleep(UNDECIDED_PAUSE_MS);
    } while (performance.now() < deadline);
    throw throttled(UNDECIDED_PATIENCE_MS);
  }

  private async ask({ keys, network, address }: Attempt, peek: boolean): Promise<Admission> {
    const { window, accountAddress, ...limits } = this.config.throttle;
    const admission = await this.store.run(beginAttempt, {
      keys,
      args: {
        network,
        peek,
        windowMs: window * 1000,
        limits: { ...limits, account_address: accountAddress },
      },
      audit: { event: 'login.throttled', address },
    });
    if (admission.status === 'throttled') throw throttled(admission.retryAfterMs);
    return admission;
  }
}
