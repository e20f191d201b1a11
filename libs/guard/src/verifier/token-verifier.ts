import { Mirror, type RegistryHealth, type RegistryKey, type RegistrySource } from '@keymesh/registry';
import {
  checkAudience,
  checkKeyLife,
  checkRealm,
  checkRevocation,
  checkTime,
  type Claims,
  type Clock,
  decodeUnverified,
  KeymeshError,
  systemClock,
} from '@keymesh/token';
import { Logger } from '@nestjs/common';
import { type PassportOptions, passportOptions } from './passport-options.js';
import type { Principal } from './principal.js';
import { SignatureStrategy } from './signature-strategy.js';
import { type SeenToken, TokenCache } from './token-cache.js';
import { TurnBatch } from './turn-batch.js';
import { badOption, checkOptions, type VerifierOptions } from './verifier-options.js';

/** `batched` is for a caller whose calls need not keep their order: a new token waits for the end of the turn. */
export type Manner = 'plain' | 'batched' | 'any audience';

/** Checks tokens against the registry. Inject it, or construct it and call `open` and `close`. */
export class TokenVerifier {
  /** @internal */
  readonly source: RegistrySource;
  /** @internal */
  readonly cache: TokenCache;
  /** @internal */
  readonly clockSkew: number;
  /** @internal */
  readonly clock: Clock;
  /** @internal */
  readonly realms: readonly string[] | undefined;
  private readonly audience: string | undefined;
  private readonly ownMirror: Mirror | undefined;
  private readonly strategy = new SignatureStrategy();
  private readonly batch = new TurnBatch<Principal>((token) => {
    // After a long turn, a mirror that has not caught up would answer `unavailable`.
    const catchingUp = this.source.catchUp?.();
    return catchingUp ? catchingUp.then(() => this.checkNew(token, false)) : this.checkNew(token, false);
  });

  constructor(options: VerifierOptions) {
    const { redis, source, prefix, audience, logger = new Logger('Keymesh'), clock = systemClock } = options;
    const { clockSkew, maxStaleness, cacheSize, realms } = checkOptions(options);
    if (source) this.source = source;
    else if (redis) this.source = this.ownMirror = new Mirror({ redis, prefix, maxStaleness, logger, clock });
    else throw badOption('redis', 'is missing. Give the URL of the Redis that the issuers use');
    this.cache = new TokenCache(cacheSize);
    this.clockSkew = clockSkew;
    this.clock = clock;
    this.audience = audience;
    this.realms = realms;
  }

  /** Loads the registry. If Redis is down it resolves after 2 s, not ready, and keeps trying. */
  async open(): Promise<void> {
    await this.ownMirror?.open();
  }

  async close(): Promise<void> {
    await this.ownMirror?.close();
  }

  /** For a readiness probe. */
  health(): RegistryHealth {
    return this.source.health();
  }

  /** Makes every check. Rejects with a `KeymeshError`. */
  async verify(token: string): Promise<Principal> {
    return this.check(token);
  }

  /** Makes every check but that of the audience, which is then the caller's to make. */
  async verifyForAnyAudience(token: string): Promise<Principal> {
    return this.check(token, 'any audience');
  }

  /** Spread these into the options of your own `passport-jwt` strategy, in place of its secret. */
  passportOptions(): PassportOptions {
    return passportOptions(async (token) => this.keyOf(await this.verify(token)).publicKey);
  }

  /** @internal */
  onModuleInit(): Promise<void> {
    return this.open();
  }

  /**
   * The last hook: requests that are draining still need the mirror.
   * @internal
   */
  onApplicationShutdown(): Promise<void> {
    return this.close();
  }

  /**
   * Returns or throws at once for a token that was seen before, unless this process must first catch up.
   * @internal
   */
  check(token: string, manner: Manner = 'plain'): Principal | Promise<Principal> {
    if (typeof token !== 'string' || token === '')
      throw new KeymeshError('missing_token', 'There is no token.');
    const catchingUp = this.source.catchUp?.();
    if (catchingUp) return catchingUp.then(() => this.judge(token, manner));
    return this.judge(token, manner);
  }

  /**
   * As `check`, for the token in an `Authorization` header. Undefined where that cannot be done at once.
   * @internal
   */
  checkAtOnce(header: string): Principal | undefined {
    const seen = this.cache.peekByHeader(header);
    return seen && !this.source.catchUp?.() ? this.checkSeen(seen, false) : undefined;
  }

  /**
   * Everything that can change after a signature was checked.
   * @internal
   */
  checkStanding(claims: Claims, anyAudience = false): void {
    this.checkReadyAndTimely(claims);
    checkKeyLife(claims, this.keyOf(claims).expiresAt);
    if (!anyAudience) checkAudience(claims, this.audience);
    if (this.realms) checkRealm(claims, this.realms);
    checkRevocation(claims, this.source);
  }

  private judge(token: string, manner: Manner): Principal | Promise<Principal> {
    const anyAudience = manner === 'any audience';
    const seen = this.cache.get(token);
    if (seen) return this.checkSeen(seen, anyAudience);
    return manner === 'batched' ? this.batch.add(token) : this.checkNew(token, anyAudience);
  }

  /**
   * Claims and options never change, so while a token's key and ids stand as they did, only readiness and time can
   * give a new answer. A source of the app's own is always asked: it may answer from more than a mirror holds.
   */
  private checkSeen(seen: SeenToken, anyAudience: boolean): Principal {
    const { principal, passedAt } = seen;
    const mirror = this.ownMirror;
    const revision = mirror?.revision;
    if (mirror && passedAt !== undefined && (passedAt === revision || isUntouched(seen, mirror, passedAt))) {
      this.checkReadyAndTimely(principal);
    } else {
      this.checkStanding(principal, anyAudience);
      if (anyAudience) return principal;
    }
    seen.passedAt = revision;
    return principal;
  }

  private keyOf({ iss }: Claims): RegistryKey {
    return this.source.knownKey(iss) ?? noSuchKey();
  }

  private checkReadyAndTimely(claims: Claims): void {
    this.source.assertReady();
    // A clock that has been set back must not revive a token whose revocation is no longer kept.
    const earliest = (this.source.expiredUpTo ?? -Infinity) + this.clockSkew;
    checkTime(claims, Math.max(this.clock.now() / 1000, earliest), this.clockSkew);
  }

  private async checkNew(token: string, anyAudience: boolean): Promise<Principal> {
    const claims = decodeUnverified(token);
    // Unverified claims may refuse a token but never pass one. So an expired token needs no key, and no Redis.
    this.checkReadyAndTimely(claims);
    const key: RegistryKey =
      this.source.knownKey(claims.iss) ?? (await this.source.findKey(claims.iss)) ?? noSuchKey();
    if (!(await this.strategy.isSignedBy(token, key.publicKey))) {
      throw new KeymeshError('invalid_token', "The token's signature does not match. Was it altered?");
    }
    return this.checkSeen(this.cache.add(token, claims), anyAudience);
  }
}

function isUntouched(seen: SeenToken, mirror: Mirror, since: number): boolean {
  seen.lanes ??= mirror.lanesOf(revocableIds(seen.principal));
  return !mirror.anyMayHaveChanged(seen.lanes, since);
}

/** Every id that `checkRevocation` asks about. */
function revocableIds({ iss, sid, jti, via = [] }: Claims): string[] {
  return [iss, sid, jti, ...via].filter((id) => id !== undefined);
}

function noSuchKey(): never {
  throw new KeymeshError('invalid_token', "The registry has no key for the token's iss. Log in again.");
}
