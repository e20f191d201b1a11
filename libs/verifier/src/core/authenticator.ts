import { Mirror, type RegistryKey, type RegistryLogger, type RegistrySource } from '@keymesh/registry';
import { scopeFault, UNKNOWN_ROOT } from '@keymesh/registry/trust';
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
import { andThen, EndOfTurn, type Eventually } from './eventually.js';
import { badOption, checkOptions, readTrust, type TokenOptions } from './options.js';
import type { Principal } from './principal.js';
import { createSignatureCheck, type StrategyFactory } from './signature.js';
import { TokenCache } from './token-cache.js';

/** In place of an audience, for a caller that checks it itself. */
export const ANY_AUDIENCE = Symbol('any audience');

/** The service that a token is shown to. */
export interface Recipient {
  readonly audience: string | undefined | typeof ANY_AUDIENCE;
  readonly realms: readonly string[] | undefined;
}

/** For a token that is asked about, and let in nowhere. */
export const ANYONE: Recipient = { audience: ANY_AUDIENCE, realms: undefined };

/** Turns a token into a principal, or throws a `KeymeshError`. */
export class Authenticator {
  readonly source: RegistrySource;
  readonly clock: Clock;
  /** In seconds. */
  readonly clockSkew: number;
  /** This service, as its options describe it. */
  readonly self: Recipient;
  /** It saves only the checks of the signature and of its key's scope. Every other check runs each time. */
  readonly cache: TokenCache;
  readonly cacheSize: number;
  readonly logger: RegistryLogger;
  private readonly isSignedBy: ReturnType<typeof createSignatureCheck>;
  private readonly ownMirror: Mirror | undefined;
  private readonly endOfTurn = new EndOfTurn();

  constructor(options: TokenOptions, createStrategy?: StrategyFactory) {
    const { redis, source, prefix, audience, logger = console, clock = systemClock } = options;
    const { clockSkew, maxStaleness, cacheSize, realms } = checkOptions(options);
    const trust = readTrust(options);
    if (source) this.source = source;
    else if (redis)
      this.source = this.ownMirror = new Mirror({ redis, prefix, trust, maxStaleness, logger, clock });
    else throw badOption('redis', 'is missing. Give the URL of the Redis that the issuers use');
    this.clock = clock;
    this.clockSkew = clockSkew;
    this.self = { audience, realms };
    this.logger = logger;
    this.cacheSize = cacheSize;
    this.cache = new TokenCache(cacheSize);
    this.isSignedBy = createSignatureCheck(createStrategy);
  }

  async open(): Promise<void> {
    await this.ownMirror?.open();
  }

  async close(): Promise<void> {
    await this.ownMirror?.close();
  }

  /**
   * Waits for an unknown key, and for a process that was paused to hear the revocations that it missed. With `mayWait`,
   * a new token also waits for the others of this turn: signature checks cost far less in a row than between requests.
   */
  authenticate(token: string, recipient = this.self, mayWait = false): Eventually<Principal> {
    if (typeof token !== 'string' || token === '') {
      throw new KeymeshError('missing_token', 'There is no token.');
    }
    const seen = this.cache.get(token);
    if (seen || !mayWait) return this.check(token, seen, recipient);
    return this.endOfTurn.wait().then(() => this.check(token, this.cache.getUncounted(token), recipient));
  }

  /** For a token that passed a while ago: throws if it has ended since. */
  recheck(claims: Claims): Eventually<void> {
    return andThen(this.source.catchUp?.(), () => this.checkStanding(claims));
  }

  /**
   * The checks that run each time, cached or not: the registry is current, the token is within its times and its key's,
   * it is meant for this audience and realm, and neither it nor its session or key is revoked.
   */
  checkStanding(claims: Claims, { audience, realms } = this.self): void {
    this.checkReadyAndTimely(claims);
    checkKeyLife(claims, this.keyOf(claims).expiresAt);
    if (audience !== ANY_AUDIENCE) checkAudience(claims, audience);
    if (realms) checkRealm(claims, realms);
    checkRevocation(claims, this.source);
  }

  keyOf({ iss }: Claims): RegistryKey {
    return this.source.knownKey(iss) ?? this.noSuchKey(iss);
  }

  private check(token: string, seen: Principal | undefined, recipient: Recipient): Eventually<Principal> {
    return andThen(this.source.catchUp?.(), () =>
      andThen(seen ?? this.checkSignature(token), (principal) => {
        this.checkStanding(principal, recipient);
        return principal;
      }),
    );
  }

  private checkSignature(token: string): Eventually<Principal> {
    // This refuses any algorithm but ES256, and any malformed claim. `iss` is the id of the key that signed.
    const claims = decodeUnverified(token);
    // Unverified claims may refuse a token but never pass one. So an expired token needs no key, and no Redis.
    this.checkReadyAndTimely(claims);
    return andThen(this.source.knownKey(claims.iss) ?? this.source.findKey(claims.iss), (found) => {
      const key = found ?? this.noSuchKey(claims.iss);
      if (!this.isSignedBy(token, key.publicKey)) {
        throw new KeymeshError('invalid_token', "The token's signature does not match. Was it altered?");
      }
      checkVouchedFor(claims, key);
      return this.cache.add(token, claims);
    });
  }

  private checkReadyAndTimely(claims: Claims): void {
    this.source.assertReady();
    // A clock that has been set back must not revive a token whose revocation is no longer kept.
    // So the time is taken to be at least that at which the last such token expired.
    const earliest = (this.source.expiredUpTo ?? -Infinity) + this.clockSkew;
    checkTime(claims, Math.max(this.clock.now() / 1000, earliest), this.clockSkew);
  }

  private noSuchKey(iss: string): never {
    const refusal = this.source.refusalOf?.(iss);
    const why = refusal
      ? `The token's key is not trusted: ${refusal}.`
      : "The registry has no key for the token's iss.";
    const advice = refusal?.endsWith(UNKNOWN_ROOT)
      ? "Check that this service's KEYMESH_TRUST has the issuer's root."
      : 'Log in again.';
    throw new KeymeshError('invalid_token', `${why} ${advice}`);
  }
}

/** Before the cache: once a key has expired, an entry from another identity can take its `iss`. */
function checkVouchedFor(claims: Claims, { certificate, expiresAt }: RegistryKey): void {
  if (!certificate) return;
  checkKeyLife(claims, expiresAt);
  const fault = scopeFault(certificate.scope, claims);
  if (fault === undefined) return;
  throw new KeymeshError(
    'invalid_token',
    `The token's key is of the identity ${certificate.name}, which ${fault}.`,
  );
}
