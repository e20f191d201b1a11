import { KeymeshError, parseApiKey } from '@keymesh/token';
import { LRUCache } from 'lru-cache';
import { ANYONE, type Authenticator, type Recipient } from './authenticator.js';
import { type Eventually, orElse } from './eventually.js';
import { ExchangeLimit } from './exchange-limit.js';
import { isKeyRefusal, KEY_REFUSALS, type KeyExchanger } from './key-issuers.js';
import { type Principal, tokenOf } from './principal.js';

const REFUSAL_MS = 2000;
const OUTAGE_MS = 500;
const MOST_FAILURES_KEPT = 1000;
const WARNING_PAUSE_MS = 10_000;

interface Kept {
  readonly token: string;
  readonly iss: string;
  /** Unix milliseconds, by this service's clock. */
  readonly until: number;
}

interface Failure {
  readonly error: KeymeshError;
  /** By the monotonic clock. */
  readonly until: number;
}

/**
 * Lets an API key stand for the token that it was exchanged for. It decides nothing: that token is checked each time,
 * as any other is.
 */
export class KeyTokens {
  // Private names keep the keys out of util.inspect, and so out of logs.
  readonly #kept: LRUCache<string, Kept>;
  /** Apart from those, so that made-up keys cannot push out a good one. */
  readonly #failures = new LRUCache<string, Failure>({ max: MOST_FAILURES_KEPT });
  readonly #pending = new Map<string, Promise<Kept>>();
  private readonly limit: ExchangeLimit;
  private warnedAt = -Infinity;

  constructor(
    private readonly issuer: KeyExchanger,
    private readonly authenticator: Authenticator,
  ) {
    this.#kept = new LRUCache({ max: authenticator.cacheSize });
    this.limit = new ExchangeLimit(authenticator.clock);
  }

  /** Makes no promise while the key's token is good. */
  authenticate(key: string, recipient?: Recipient): Eventually<Principal> {
    const kept = this.#kept.get(key);
    // Not until the token is refused: the allowance for clock skew would let a key outlive its own expiry.
    if (!kept || kept.until <= this.authenticator.clock.now()) return this.renew(key, recipient);
    return orElse(
      () => this.authenticator.authenticate(kept.token, recipient),
      (refusal) => {
        if (!this.hasEnded(kept, refusal)) throw refusal;
        return this.renew(key, recipient);
      },
    );
  }

  /** Whether a new token could fare better. One for another audience or realm would not. */
  private hasEnded({ iss }: Kept, refusal: unknown): boolean {
    const { code } = refusal as Partial<KeymeshError>;
    if (code === 'invalid_token') return !this.authenticator.source.knownKey(iss);
    return code === 'revoked_token' || code === 'expired_token';
  }

  private renew(given: string, recipient: Recipient | undefined): Promise<Principal> {
    // First, so that a mistyped key costs the issuer no call.
    if (!parseApiKey(given)) {
      throw new KeymeshError(
        'invalid_token',
        "The API key's checksum is wrong. Was it cut short or altered?",
      );
    }
    // A copy, since the key may be a slice that would keep a whole header or message in memory.
    const key = Buffer.from(given, 'latin1').toString('latin1');
    const failure = this.#failures.get(key);
    if (failure && this.authenticator.clock.monotonic() < failure.until) throw failure.error;

    let pending = this.#pending.get(key);
    if (!pending) {
      pending = this.limit
        .run(this.#kept.has(key), () => this.exchangeAndRemember(key))
        .finally(() => this.#pending.delete(key));
      this.#pending.set(key, pending);
    }
    return pending.then(({ token }) => this.authenticator.authenticate(token, recipient));
  }

  private async exchangeAndRemember(key: string): Promise<Kept> {
    try {
      // A change to the key's owner can revoke a token that is still on its way here.
      const kept = (await this.exchange(key)) ?? (await this.exchange(key));
      if (!kept) throw new KeymeshError('revoked_token', KEY_REFUSALS.revoked_token);
      this.#kept.set(key, kept);
      return kept;
    } catch (cause) {
      const error = this.explain(cause, key);
      const isOutage = error.code === 'unavailable';
      if (!isOutage) this.#kept.delete(key);
      const until = this.authenticator.clock.monotonic() + (isOutage ? OUTAGE_MS : REFUSAL_MS);
      this.#failures.set(key, { error, until });
      throw error;
    }
  }

  /** Undefined if the token is revoked by the time that it arrives. */
  private async exchange(key: string): Promise<Kept | undefined> {
    const { authenticator } = this;
    await authenticator.source.catchUp?.();
    authenticator.source.assertReady();
    const { token, expires_in: life } = await this.issuer.exchange(key);
    try {
      const principal = await authenticator.authenticate(token, ANYONE);
      // The cache's own copy of the token, so that it is held once.
      const held = tokenOf(principal) ?? token;
      return { token: held, iss: principal.iss, until: authenticator.clock.now() + Math.max(life, 1) * 1000 };
    } catch (error) {
      const { code, message } = error as KeymeshError;
      if (code === 'revoked_token') return undefined;
      // The key is good, so this is no 401. The issuer may be another fleet's, or its clock wrong.
      throw new KeymeshError('unavailable', `Its token did not pass. ${message}`);
    }
  }

  /** What the caller is told, in words of our own. Only the log learns why an issuer failed. */
  private explain(cause: unknown, key: string): KeymeshError {
    const isOurs = cause instanceof KeymeshError;
    if (isOurs && isKeyRefusal(cause.code)) return new KeymeshError(cause.code, KEY_REFUSALS[cause.code]);
    const now = this.authenticator.clock.monotonic();
    if (now - this.warnedAt >= WARNING_PAUSE_MS) {
      this.warnedAt = now;
      const reason = isOurs ? cause.message.replaceAll(key, '…') : 'the exchange threw an error of its own';
      this.authenticator.logger.warn(`An API key could not be exchanged: ${reason}`);
    }
    return new KeymeshError('unavailable', 'The API key cannot be checked now. Try again shortly.', 1);
  }
}
