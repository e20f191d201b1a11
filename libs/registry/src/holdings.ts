import { MAX_CLOCK_SKEW } from '@keymesh/token';
import { CutOffs, parseCutOff } from './cut-offs.js';
import { parseKeyEntry, type RegistryKey } from './key-entry.js';
import { type Revocation, RevocationTable } from './revocation-table.js';
import type { Certificate } from './trust/certificate.js';

/** After this many heartbeats in a row that tell no time, no issuer is left that does. */
const TIMELESS_HEARTBEATS = 100;
/** The longest life, in seconds, that a Keymesh issuer gives a token. */
const MAX_TOKEN_TTL = 30 * 86_400;

/** The keys and revocations in memory. They merge by union, and leave only by expiring. */
export class Holdings {
  readonly keys = new Map<string, RegistryKey>();
  readonly revocations = new RevocationTable();
  readonly cutOffs = new CutOffs();
  /** With `trust`, by the id of each identity: the keys here that it endorsed. */
  private readonly endorsed = new Map<string, { certificate: Certificate; keys: Set<RegistryKey> }>();
  /** No token of any key that was held here expires after this Unix second. */
  latestKeyExpiry = 0;
  /** Counts what can turn a good token bad: a new revocation, or a key that is dropped. */
  revision = 0;
  /** The last to run out of the revocations that were dropped. */
  private forgotten: Revocation | undefined;
  /** What the latest heartbeat that told the time said has passed. */
  private fleetTime: { readonly past: number; heartbeatsAgo: number } | undefined;
  private readonly listeners = new Set<() => void>();

  /** A token whose `exp` is no later has expired: its revocation may have been dropped, here or in Redis. */
  get expiredUpTo(): number {
    return Math.max(this.forgotten?.until ?? -Infinity, this.fleetTime?.past ?? -Infinity) - MAX_CLOCK_SKEW;
  }

  /** An `iss` names one key for ever, so the first entry stands. Throws if the entry is malformed. */
  addKey(iss: string, json: string): void {
    if (!this.keys.has(iss)) this.holdKey(parseKeyEntry(iss, json));
  }

  holdKey(key: RegistryKey): void {
    const { iss, expiresAt, certificate } = key;
    this.keys.set(iss, key);
    this.noteKeyExpiry(expiresAt);
    if (!certificate) return;
    const identity = this.endorsed.get(certificate.id) ?? { certificate, keys: new Set() };
    this.endorsed.set(certificate.id, identity);
    identity.keys.add(key);
    if (this.revocations.has(certificate.id) && this.revokeWithIdentity(key)) this.notify();
  }

  noteKeyExpiry(expiresAt: number): void {
    this.latestKeyExpiry = Math.max(this.latestKeyExpiry, expiresAt);
  }

  /** The Unix second at which the first of the keys' identities expires, leaving out those that were renewed. */
  firstIdentityExpiry(): number {
    const byName = new Map<string, number>();
    for (const { id, name, expiresAt } of [...this.endorsed.values()].map(({ certificate }) => certificate)) {
      if (!this.revocations.has(id)) byName.set(name, Math.max(byName.get(name) ?? 0, expiresAt));
    }
    return Math.min(...byName.values());
  }

  /** Returns whether the id is new. It tells no listener. `isStored`: it is known to be in our database. */
  addRevocation(id: string, until: number, isStored = true): boolean {
    const isNew = this.revocations.add(id, until, isStored);
    if (isNew) this.revision++;
    if (isNew && this.endorsed.size > 0)
      this.endorsed.get(id)?.keys.forEach((key) => this.revokeWithIdentity(key));
    const cutOff = isNew && parseCutOff(id);
    if (cutOff) {
      // Redis may have lost keys that are held here, and the writer then knew nothing of their tokens.
      const lastExp = Math.min(this.latestKeyExpiry, cutOff.before + MAX_TOKEN_TTL);
      this.cutOffs.add(cutOff, Math.max(until, lastExp + MAX_CLOCK_SKEW));
      this.revision++;
    }
    return isNew;
  }

  addRevocations(ids: readonly string[], until: number, isStored = true): void {
    let anyNew = false;
    for (const id of ids) anyNew = this.addRevocation(id, until, isStored) || anyNew;
    if (anyNew) this.notify();
  }

  onRevoked(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  notify(): void {
    for (const listener of this.listeners) listener();
  }

  /** Takes in a heartbeat's `past`. */
  noteFleetTime(past: number | undefined): void {
    if (past !== undefined) this.fleetTime = { past, heartbeatsAgo: 0 };
    else if (this.fleetTime && ++this.fleetTime.heartbeatsAgo > TIMELESS_HEARTBEATS)
      this.fleetTime = undefined;
  }

  /** After a whole load. If Redis still had the latest that was dropped, it had the rest, and they are back. */
  reloaded(): void {
    if (this.forgotten && this.revocations.has(this.forgotten.id)) this.forgotten = undefined;
  }

  /** Forgets what has run out both by `localNow`, a Unix second, and by the clocks of Redis and the issuers. */
  prune(localNow: number): void {
    const now = Math.min(localNow, this.fleetTime?.past ?? Infinity);
    this.keys.forEach((key) => {
      if (key.expiresAt + MAX_CLOCK_SKEW < now) this.dropKey(key);
    });
    this.cutOffs.dropBefore(now);
    const last = this.revocations.dropBefore(now);
    if (last && last.until > (this.forgotten?.until ?? -Infinity)) this.forgotten = last;
  }

  /** As a revoked key, it also ends the tokens that were exchanged for its own. Redis need not have that revocation. */
  private revokeWithIdentity({ iss, expiresAt }: RegistryKey): boolean {
    return this.addRevocation(iss, expiresAt + MAX_CLOCK_SKEW, false);
  }

  private dropKey(key: RegistryKey): void {
    this.keys.delete(key.iss);
    this.revision++;
    const identity = key.certificate && this.endorsed.get(key.certificate.id);
    if (identity?.keys.delete(key) && identity.keys.size === 0) this.endorsed.delete(identity.certificate.id);
  }
}
