import { digest, networkOf, Store } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { type ChallengeKey, Challenges } from '../factors/challenges.js';
import type { ProvenUser } from '../factors/factor-changes.js';
import type { Expectation } from './relying-party.js';
import { admitSignIn, spendSignIn } from './upstream.scripts.js';

/** Time for the provider's own password and second factor. */
const LIFE_SECONDS = 600;
/** Beyond this, each new one takes the place of the oldest. */
const MAX_PENDING = 20_000;

/** A browser that was sent to a provider, and has not come back. */
export interface PendingSignIn extends Expectation {
  /** The provider as it was then. */
  readonly provider: { readonly id: string; readonly issuer: string; readonly clientId: string };
  readonly address: string;
  readonly returnTo?: string;
  /** Who has proved that they may link their account. Absent for a login. */
  readonly linking?: ProvenUser;
}

/**
 * Each is a sealed challenge, named by its `state` and its browser together. So another browser can neither use nor
 * spend it.
 */
@Injectable()
export class PendingSignIns {
  private readonly pending: string;

  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly challenges: Challenges,
  ) {
    this.pending = store.names.of('sign-ins');
  }

  async put(browser: string, signIn: PendingSignIn): Promise<void> {
    const id = idOf(browser, signIn.state);
    const { retryAfterMs, evicted } = await this.store.run(admitSignIn, {
      keys: { pending: this.pending, network: this.networkKey(signIn) },
      args: { id, lifeMs: LIFE_SECONDS * 1000, max: MAX_PENDING, maxOfNetwork: this.config.throttle.address },
    });
    if (retryAfterMs !== undefined) {
      const seconds = Math.ceil(retryAfterMs / 1000);
      const message = `Too many sign-ins from your network were left unfinished. Try again in ${seconds} s.`;
      throw new KeymeshError('too_many_requests', message, seconds);
    }
    if (evicted) await this.spend(evicted);
    await this.challenges.put(this.keyOf(id), signIn, LIFE_SECONDS);
  }

  /** Gives it once in the whole fleet. */
  async take(browser: string, state: string): Promise<PendingSignIn | undefined> {
    const id = idOf(browser, state);
    const signIn = await this.challenges.read(this.keyOf(id));
    return signIn && (await this.spend(id)) ? signIn : undefined;
  }

  /** One that led to an account does not count against its network, which may be a whole office's. */
  async refund(browser: string, signIn: PendingSignIn): Promise<void> {
    await this.store.read((redis) => redis.zrem(this.networkKey(signIn), idOf(browser, signIn.state)));
  }

  private spend(id: string): Promise<boolean> {
    const keys = { challenge: this.keyOf(id).name, pending: this.pending };
    return this.store.run(spendSignIn, { keys, args: { id } });
  }

  private keyOf(id: string): ChallengeKey<PendingSignIn> {
    return this.challenges.keyOf('sign-in', id);
  }

  private networkKey({ address }: PendingSignIn): string {
    return this.store.names.of('sign-ins', digest(networkOf(address)));
  }
}

function idOf(browser: string, state: string): string {
  return digest(JSON.stringify([browser, state]));
}
