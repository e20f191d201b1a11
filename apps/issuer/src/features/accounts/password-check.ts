import { setTimeout as sleep } from 'node:timers/promises';
import { digest, handleOf, Store } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import ipaddr from 'ipaddr.js';
import { Config } from '../../base/config.js';
import { PasswordHasher } from '../passwords/password-hasher.js';
import type { CheckedUser } from './account-sessions.js';
import { type Admission, beginAttempt, type Counters, settleAttempt } from './attempts.scripts.js';
import { userKey } from './user-record.js';
import { Users, wrongCredentials } from './users.js';

const UNDECIDED_PAUSE_MS = 20;
const UNDECIDED_PATIENCE_MS = 3000;

type Admitted = Extract<Admission, { status: 'admitted' }>;
type ProvedUser = CheckedUser & { readonly role: string; readonly enrolled: boolean };

interface Attempt {
  readonly keys: Record<'user' | 'changes' | 'account_address' | 'address' | 'account', string>;
  readonly network: string;
  readonly address: string;
}

/** What counts as one sender: an IPv4 address, or an IPv6 /64, which is what one subscriber is given. */
export function networkOf(address: string): string {
  const network = ipaddr.IPv6.isValid(address)
    ? ipaddr.IPv6.parse(address).parts.slice(0, 4).join(':')
    : address;
  return digest(network).slice(0, 11);
}

function throttled(retryAfterMs: number): KeymeshError {
  const seconds = Math.max(1, Math.ceil(retryAfterMs / 1000));
  return new KeymeshError(
    'too_many_requests',
    `Too many wrong passwords. Try again in ${seconds} s.`,
    seconds,
  );
}

/** For the audit trail alone. A disabled user exists, and comes with no `account`. */
function failureReason(account: Admitted['account'], exists: boolean): string {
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
    const counter = (...of: string[]): string => names.of('attempts', digest(JSON.stringify(of)));
    const keys = {
      user: userKey(names, handle),
      changes: names.changes(undefined),
      account_address: counter('account', handle, network),
      address: counter('address', network),
      account: counter('account', handle),
    };
    const attempt = { keys, network, address };

    // A sender who is already throttled must not take the queue's places from others.
    if (this.hasher.crowded) await this.ask(attempt, true);
    const { account, exists, knownNetwork, version, verdict } = await this.hasher.takeTurn(
      async (hashing) => {
        const admission = await this.begin(attempt);
        return { ...admission, verdict: await hashing.verify(password, admission.account?.hash, username) };
      },
    );

    const settling = this.store.run(settleAttempt, {
      keys,
      args: {
        succeeded: verdict.matches,
        limits: { ...this.limits, ...(knownNetwork && { account: undefined }) },
      },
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

  private get limits(): Record<Counters, number> {
    const { accountAddress, address, account } = this.config.throttle;
    return { account_address: accountAddress, address, account };
  }

  /** Waits for attempts that are still open, so that parallel right passwords do not throttle each other. */
  private async begin(attempt: Attempt): Promise<Admitted> {
    const deadline = this.store.clocks.monotonic() + UNDECIDED_PATIENCE_MS;
    do {
      const admission = await this.ask(attempt, false);
      if (admission.status === 'admitted') return admission;
      await sleep(UNDECIDED_PAUSE_MS);
    } while (this.store.clocks.monotonic() < deadline);
    throw throttled(UNDECIDED_PATIENCE_MS);
  }

  private async ask({ keys, network, address }: Attempt, peek: boolean): Promise<Admission> {
    const admission = await this.store.run(beginAttempt, {
      keys,
      args: {
        network,
        peek,
        windowMs: this.config.throttle.window * 1000,
        limits: this.limits,
      },
      audit: { event: 'login.throttled', share: 'attempt', address },
    });
    if (admission.status === 'throttled') throw throttled(admission.retryAfterMs);
    return admission;
  }
}
