import { nonce } from '../base/text.js';
import { attemptArgs, awaitAdmission, counterKeys, type ThrottleLimits } from '../core/throttle/attempts.js';
import {
  beginRealmAttempt,
  settleRealmAttempt,
  unlockRealmAccount,
} from '../realms/realm-attempts.scripts.js';
import type { Store } from '../storage/store.js';
import { EmbeddedIssuer } from './embedded-issuer.js';
import { type CountedAttempt, LoginThrottle } from './login-throttle.js';

/** How long an account's networks are remembered after its last login. */
const HISTORY_MS = 90 * 86_400_000;

/** Counts in the Redis of the app's issuer. */
export class EmbeddedThrottle extends LoginThrottle {
  constructor(
    private readonly issuer: { readonly realm: string },
    private readonly limits: ThrottleLimits,
  ) {
    super();
  }

  protected begin({
    handle,
    network,
    knownAs,
    address,
  }: CountedAttempt): Promise<(succeeded: boolean) => Promise<void>> {
    const { realm } = this.issuer;
    const args = attemptArgs(knownAs, this.limits);
    // The name is left out of the audit trail: it may be a password typed in the wrong field.
    const audit = { share: 'attempt', realm, address } as const;
    return this.withStore(async (store) => {
      const keys = {
        ...counterKeys(store.names, handle, network, realm),
        history: this.historyKey(store, handle),
      };
      const { knownNetwork } = await awaitAdmission(
        () => store.run(beginRealmAttempt, { keys, args, audit: { ...audit, event: 'login.throttled' } }),
        store.clocks,
      );
      return async (succeeded) => {
        await this.withStore(() =>
          store.run(settleRealmAttempt, {
            keys,
            args: { ...args, succeeded, knownNetwork, historyMs: HISTORY_MS },
            harmlessIfLate: true,
            audit: succeeded ? undefined : { ...audit, event: 'login.failed' },
          }),
        );
      };
    });
  }

  protected async clear(handle: string): Promise<void> {
    await this.withStore((store) =>
      store.run(unlockRealmAccount, {
        keys: { history: this.historyKey(store, handle) },
        args: { stamp: nonce(), historyMs: HISTORY_MS },
      }),
    );
  }

  private historyKey({ names }: Store, handle: string): string {
    return names.of(`login-history:${this.issuer.realm}`, handle);
  }

  /** Checked only here, since an app that replaces `Sessions` and never throttles must still start. */
  private withStore<Result>(call: (store: Store) => Promise<Result>): Promise<Result> {
    if (this.issuer instanceof EmbeddedIssuer) return this.issuer.withStore(call);
    throw new Error(
      'LoginThrottle needs the embedded issuer, and Sessions was replaced. In a test, use TestSessions.attach.',
    );
  }
}
