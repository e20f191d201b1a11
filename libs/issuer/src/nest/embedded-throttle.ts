import { LoginThrottle } from '@keymesh/token/sessions';
import type { ThrottleLimits } from '../core/throttle/attempts.js';
import { countedAttempt, RealmThrottle } from '../realms/realm-throttle.js';
import { EmbeddedIssuer } from './embedded-issuer.js';
import { rethrowForNest } from './http-error.js';

/** Counts in the Redis of the app's issuer. */
export class EmbeddedThrottle extends LoginThrottle {
  constructor(
    private readonly issuer: { readonly realm: string },
    private readonly limits: ThrottleLimits,
  ) {
    super();
  }

  protected async begin(name: string, address?: string): Promise<(succeeded: boolean) => Promise<void>> {
    const attempt = countedAttempt(name, address);
    const knownNetwork = await this.withCounters((counters) => counters.open(attempt));
    return (succeeded) => this.withCounters((counters) => counters.close(attempt, succeeded, knownNetwork));
  }

  protected clear(name: string): Promise<void> {
    return this.withCounters((counters) => counters.unlock(countedAttempt(name)));
  }

  protected override refuse(error: Error): never {
    return rethrowForNest(error);
  }

  /** Checked only here, since an app that replaces `Sessions` and never throttles must still start. */
  private withCounters<Result>(call: (counters: RealmThrottle) => Promise<Result>): Promise<Result> {
    const { issuer, limits } = this;
    if (issuer instanceof EmbeddedIssuer)
      return issuer.withStore((store) => call(new RealmThrottle(store, issuer.realm, limits)));
    throw new Error(
      'LoginThrottle needs the embedded issuer, and Sessions was replaced. In a test, use TestSessions.attach.',
    );
  }
}
