import { type Clock, isUuid, KeymeshError, systemClock } from '@keymesh/token';
import type { CutOff } from './cut-offs.js';
import { Feed } from './feed.js';
import { SILENCE_MS } from './freshness.js';
import { Holdings } from './holdings.js';
import type { RegistryKey } from './key-entry.js';
import type { RefusedKey } from './key-vetting.js';
import type { RegistryLogger } from './logger.js';
import { DEFAULT_PREFIX, registryNames } from './names.js';
import type { PolicyFeed } from './policy-feed.js';
import type { RedisConnection } from './redis-target.js';
import type { ReportChannel } from './reports/channel.js';
import { HoldingsBackup, type RevocationBackup } from './revocation-backup.js';
import type { PolicyView, RegistryHealth, RegistrySource } from './source.js';
import { TrustError } from './trust/encoding.js';
import { Trust } from './trust/trust.js';

/** Which registry a `Mirror` follows, and how long it outlasts an outage. */
export interface MirrorOptions {
  readonly redis: RedisConnection;
  readonly prefix?: string;
  /** The value of `KEYMESH_TRUST`, or several. With it, only what those roots' identities have signed is taken. */
  readonly trust?: string | readonly string[] | Trust;
  /** Seconds without a heartbeat after which no token passes. Five minutes by default. */
  readonly maxStaleness?: number;
  readonly logger?: RegistryLogger;
  readonly clock?: Clock;
}

/** The registry in memory: loaded once for each connection, then kept current by events. */
export class Mirror implements RegistrySource {
  private readonly holdings = new Holdings();
  /** For `@keymesh/issuer`, which restores what Redis loses. Not a public API. */
  readonly backup: RevocationBackup;
  readonly prefix: string;
  /** For `@keymesh/issuer`. Not a public API. */
  readonly trust: Trust | undefined;
  private readonly feed: Feed;
  readonly #redis: RedisConnection;

  constructor(options: MirrorOptions) {
    const {
      redis,
      prefix = DEFAULT_PREFIX,
      maxStaleness = 300,
      logger = console,
      clock = systemClock,
    } = options;
    this.#redis = redis;
    this.prefix = prefix;
    const trust = (this.trust = readTrust(options.trust));
    const backup = (this.backup = new HoldingsBackup(this.holdings));
    const maxStalenessMs = maxStaleness * 1000;
    this.feed = new Feed(this.holdings, backup, { redis, prefix, logger, maxStalenessMs, clock, trust });
  }

  /** With `trust`, those whose endorsement is verified. Just after a large load, `keysVerified` waits for the rest. */
  get keys(): ReadonlyMap<string, RegistryKey> {
    return this.holdings.keys;
  }

  /** Id → the Unix second after which it no longer matters. */
  get revocations(): ReadonlyMap<string, number> {
    return this.holdings.revocations;
  }

  /** While this stays the same, no id has been revoked and no key has been dropped. */
  get revision(): number {
    return this.holdings.revision;
  }

  get reports(): ReportChannel {
    return this.feed.reports;
  }

  get expiredUpTo(): number {
    return this.holdings.expiredUpTo;
  }

  /**
   * Starts to connect, and never stops trying. Resolves after the first load, or after `patience` seconds
   * without one, so that a process can start, and say that it is not ready, while Redis is down.
   */
  open(patience = 2): Promise<void> {
    return this.feed.open(patience);
  }

  async keysVerified(): Promise<void> {
    await this.feed.vetting?.checkAll();
  }

  /** The latest of the live keys that `trust` keeps out. For `@keymesh/issuer`. Not a public API. */
  refusedKeys(): RefusedKey[] {
    return this.feed.vetting?.refusedKeys(this.feed.time.surelyPast()) ?? [];
  }

  /** Whether this mirrors the registry there, so that another part of the process can share it. */
  watches(redis: RedisConnection, prefix: string): boolean {
    const place = (of: RedisConnection): unknown =>
      typeof of === 'object' && 'credentials' in of ? of.url : of;
    return place(redis) === place(this.#redis) && registryNames(prefix).keys === this.feed.names.keys;
  }

  close(): Promise<void> {
    return this.feed.close();
  }

  catchUp(): Promise<void> | undefined {
    this.feed.time.glance();
    return this.feed.freshness.catchingUp;
  }

  assertReady(): void {
    const reason = this.feed.whyNotReady();
    if (reason !== undefined) throw unavailable(reason);
  }

  knownKey(iss: string): RegistryKey | undefined {
    return this.holdings.keys.get(iss);
  }

  async findKey(iss: string): Promise<RegistryKey | undefined> {
    if (this.feed.vetting) await this.feed.vetting.check(iss);
    if (this.keys.has(iss) || !isUuid(iss)) return this.knownKey(iss);
    await this.feed.lookup.request(iss).catch(() => {
      throw unavailable('its key is not known here, and Redis cannot be asked');
    });
    const key = this.knownKey(iss);
    if (!key && this.feed.freshness.ageMs > SILENCE_MS) {
      throw unavailable('its key is not known here, and the registry may be out of date');
    }
    return key;
  }

  refusalOf(iss: string): string | undefined {
    return this.feed.vetting?.refusalOf(iss);
  }

  isRevoked(id: string, issuedAt?: number): boolean {
    const { revocations, cutOffs } = this.holdings;
    return revocations.has(id) || (issuedAt !== undefined && cutOffs.covers(id, issuedAt));
  }

  /** No token of any key that this mirror has held expires after this Unix second. */
  get latestKeyExpiry(): number {
    return this.holdings.latestKeyExpiry;
  }

  /** Calls the listener for each new cut-off. Returns a function that stops that. */
  onCutOff(listener: (cutOff: CutOff) => void): () => void {
    this.holdings.cutOffs.listeners.add(listener);
    return () => this.holdings.cutOffs.listeners.delete(listener);
  }

  /** How many revocations last until this Unix second or longer. */
  countRevocationsFrom(second: number): number {
    return this.holdings.revocations.countFrom(second);
  }

  /** @deprecated Compare `revision` instead. */
  lanesOf(ids: readonly string[]): number[] {
    return ids.map(() => 0);
  }

  /** @deprecated Compare `revision` instead. */
  anyMayHaveChanged(_lanes: readonly number[], since: number): boolean {
    return this.revision > since;
  }

  /** Lets whoever stored a revocation honour it at once, ahead of the event. */
  addRevocations(ids: readonly string[], until: number): void {
    this.holdings.addRevocations(ids, until);
  }

  onRevoked(listener: () => void): () => void {
    return this.holdings.onRevoked(listener);
  }

  followPolicy(): PolicyView {
    return this.feed.policy.follow();
  }

  /** With `trust`, what has become of the policy's signature. For `@keymesh/issuer`. Not a public API. */
  get policyStanding(): Pick<PolicyFeed, 'signer' | 'refused' | 'refreshWhole'> {
    return this.feed.policy;
  }

  health(): RegistryHealth {
    this.feed.time.glance();
    const [reason, { ageMs }] = [this.feed.whyNotReady(), this.feed.freshness];
    const policy = this.feed.policy.current;
    return {
      ready: reason === undefined,
      ...(reason !== undefined && { reason }),
      connected: this.feed.link.current !== undefined,
      ...(ageMs < Infinity && { age: Math.round(ageMs) / 1000 }),
      keys: this.keys.size,
      revocations: this.revocations.size,
      ...(policy && { policy: policy.version }),
      ...(this.trust && { trust: this.trustHealth() }),
    };
  }

  private trustHealth(): RegistryHealth['trust'] {
    const { signer, refused } = this.feed.policy;
    const identityExpiresAt = Math.min(
      this.holdings.firstIdentityExpiry(),
      signer?.certificate.expiresAt ?? Infinity,
    );
    return {
      unendorsedKeys: this.refusedKeys().length,
      ...(refused && { policyRefusal: refused.reason }),
      ...(identityExpiresAt < Infinity && { identityExpiresAt }),
    };
  }
}

/** Only a missing option means none: an empty one is more likely a setting that was lost on its way. */
function readTrust(given: MirrorOptions['trust']): Trust | undefined {
  try {
    return given === undefined || given instanceof Trust ? given : Trust.parse(given);
  } catch (error) {
    throw error instanceof TrustError ? new Error(`The Keymesh option "trust" ${error.message}.`) : error;
  }
}

function unavailable(reason: string): KeymeshError {
  return new KeymeshError('unavailable', `The token cannot be checked now: ${reason}. Try again shortly.`, 1);
}
