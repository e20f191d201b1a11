import { networkOf, parseAddress } from '../base/address.js';
import type { AuditEntry } from '../base/audit-entry.js';
import { digest, nonce, wellFormed } from '../base/text.js';
import { attemptArgs, awaitAdmission, counterKeys, type ThrottleLimits } from '../core/throttle/attempts.js';
import type { Store } from '../storage/store.js';
import { beginRealmAttempt, settleRealmAttempt, unlockRealmAccount } from './realm-attempts.scripts.js';

/** An attempt, with nothing in it that the visitor typed. */
export interface CountedAttempt {
  /** A digest that is the same for every spelling of the account's name. */
  readonly handle: string;
  readonly network: string;
  /** What the account remembers after a success. It is tied to the spelling, in case two users share a handle. */
  readonly knownAs: string;
  readonly address: string | undefined;
}

/** How long an account's networks are remembered after its last login. */
const HISTORY_MS = 90 * 86_400_000;
const ACCENT_OR_INVISIBLE = /[\u0300-\u036f]|[\p{Default_Ignorable_Code_Point}\p{Cc}]/gu;

export function countedAttempt(account: string, address?: string): CountedAttempt {
  const name = wellFormed(account).trim();
  const network = networkOf(address);
  return {
    // Databases often ignore case and accents, and each spelling that finds the user must share one counter.
    handle: digest(name.normalize('NFKD').toLowerCase().toUpperCase().replace(ACCENT_OR_INVISIBLE, '')),
    network,
    knownAs: digest(`${network} ${name}`).slice(0, 11),
    address: parseAddress(address)?.toString(),
  };
}

/** A realm's counters of wrong passwords in Redis, for an embedded issuer and for the server's remote callers alike. */
export class RealmThrottle {
  constructor(
    private readonly store: Store,
    private readonly realm: string,
    private readonly limits: ThrottleLimits,
    /** The client that calls, if it is not the app that embeds the issuer. */
    private readonly actor?: string,
  ) {}

  /** Counts the attempt or rejects. Gives the `knownNetwork` that `close` needs. */
  async open(attempt: CountedAttempt): Promise<boolean> {
    const call = {
      keys: this.keysOf(attempt),
      args: attemptArgs(attempt.knownAs, this.limits),
      audit: { ...this.auditOf(attempt), event: 'login.throttled' },
    };
    const { store } = this;
    return (await awaitAdmission(() => store.run(beginRealmAttempt, call), store.clocks)).knownNetwork;
  }

  async close(attempt: CountedAttempt, succeeded: boolean, knownNetwork: boolean): Promise<void> {
    await this.store.run(settleRealmAttempt, {
      keys: this.keysOf(attempt),
      args: { ...attemptArgs(attempt.knownAs, this.limits), succeeded, knownNetwork, historyMs: HISTORY_MS },
      harmlessIfLate: true,
      audit: succeeded ? undefined : { ...this.auditOf(attempt), event: 'login.failed' },
    });
  }

  async unlock(attempt: CountedAttempt): Promise<void> {
    await this.store.run(unlockRealmAccount, {
      keys: { history: this.keysOf(attempt).history },
      args: { stamp: nonce(), historyMs: HISTORY_MS },
    });
  }

  private keysOf({ handle, network }: CountedAttempt): ReturnType<typeof counterKeys> & { history: string } {
    const { names } = this.store;
    return {
      ...counterKeys(names, handle, network, this.realm),
      history: names.of(`login-history:${this.realm}`, handle),
    };
  }

  /** The name is left out: it may be a password typed in the wrong field. */
  private auditOf({ address }: CountedAttempt): Omit<AuditEntry, 'event'> {
    return { share: 'attempt', realm: this.realm, actor: this.actor, address };
  }
}
