import { HEARTBEAT_MS, type KeyEntry, type Mirror, type RegistryKey } from '@keymesh/registry';
import { type Certificate, readEndorsement } from '@keymesh/registry/trust';
import { KeymeshError } from '@keymesh/token';
import type { IssuerKey, IssuerList, KeyIdentity } from '@keymesh/api';
import type { Origin } from '../../base/audit-entry.js';
import type { Store } from '../../storage/store.js';
import { revokeIdentity, revokeKeys, type SignerRecord } from './signing.scripts.js';

const DEAD_AFTER_MS = 3 * HEARTBEAT_MS;

function identityOf({ endorsement }: RegistryKey): KeyIdentity | undefined {
  const { certificate, enforcing = false } = readEndorsement(endorsement) ?? {};
  if (!certificate) return undefined;
  const { id, name, root, epoch, expiresAt, scope } = certificate;
  return { id, name, root, epoch, expires_at: expiresAt, scope, enforcing };
}

/** Undefined for one that is missing or damaged. */
function readSigner(json: string | undefined): SignerRecord | undefined {
  try {
    const record = JSON.parse(json ?? '') as SignerRecord;
    const { signsFrom, signsUntil, seenMs, clockOffsetMs } = record;
    return [signsFrom, signsUntil, seenMs, clockOffsetMs].every(Number.isFinite) ? record : undefined;
  } catch {
    return undefined;
  }
}

/** A running issuer puts its keys back with its next heartbeat, so none signs with one that stays out of Redis. */
function describeUnlisted({ iss, instance, expiresAt }: RegistryKey, now: number): IssuerKey {
  const lost = expiresAt > now || undefined;
  return { iss, instance, expires_at: expiresAt, status: 'retired', alive: false, external: false, lost };
}

/** The keys of every issuer, as an admin sees them. */
export class IssuerKeys {
  constructor(
    private readonly store: Store,
    private readonly mirror: Mirror,
  ) {}

  async list(): Promise<IssuerList> {
    const { registry, signers } = this.store.names;
    // A key that comes after the read is missing from it too, and is not lost.
    const known = new Set(this.mirror.keys.keys());
    const [ids, records, [now]] = await this.store.read((redis) =>
      Promise.all([redis.hkeys(registry.keys), redis.hgetall(signers), redis.time()]),
    );
    await Promise.all(ids.map((iss) => this.mirror.findKey(iss)));
    // From the mirror, which also has the keys that Redis lost and services still accept. Not those withdrawn.
    const listed = new Set(ids);
    const describe = (key: RegistryKey): IssuerKey =>
      listed.has(key.iss)
        ? this.describe(key, readSigner(records[key.iss]), Number(now))
        : describeUnlisted(key, Number(now));
    const taken = [...this.mirror.keys.values()]
      .filter(({ iss }) => listed.has(iss) || (known.has(iss) && !this.mirror.isRevoked(iss)))
      .map((key) => ({ ...describe(key), identity: identityOf(key) }));
    const refused = this.mirror
      .refusedKeys()
      .map(({ key, reason }) => ({ ...describe(key), refusal: reason }));
    const items = [...taken, ...refused].sort(
      (a, b) => a.instance.localeCompare(b.instance) || a.expires_at - b.expires_at,
    );
    const { isEnforcing, isSealing } = this.store.sealer;
    return {
      items,
      next_cursor: null,
      now: Number(now),
      trust: isEnforcing ? 'enforcing' : isSealing ? 'endorsing' : 'off',
    };
  }

  /** Ends the identity's tokens, and has its issuers stand aside. Gives the number of its keys. */
  async revokeIdentity(
    { id, name, expiresAt }: Pick<Certificate, 'id' | 'name' | 'expiresAt'>,
    origin: Origin,
  ): Promise<number> {
    // Not from the mirror, whose trust may have left the identity out already.
    const entries = await this.store.read((redis) => redis.hgetall(this.store.names.registry.keys));
    const keys = Object.entries(entries).flatMap(([iss, json]) => {
      try {
        const key = JSON.parse(json) as KeyEntry;
        const isIts = readEndorsement(key.endorsement)?.certificate.id === id;
        return isIts ? [[iss, Number.isFinite(key.expiresAt) ? key.expiresAt : expiresAt] as const] : [];
      } catch {
        return [];
      }
    });
    await this.store.run(revokeIdentity, {
      keys: {},
      args: { id, expiresAt, keys: Object.fromEntries(keys) },
      audit: {
        ...origin,
        event: 'identity.revoked',
        share: 'change',
        target: name,
        detail: { id, keys: keys.length },
      },
      harmlessIfLate: true,
    });
    return keys.length;
  }

  async revoke(iss: string, origin: Origin): Promise<void> {
    const key = this.mirror.knownKey(iss);
    const found = await this.store.run(revokeKeys, {
      keys: { keys: this.store.names.registry.keys },
      args: { iss, knownExpiry: key?.expiresAt },
      audit: { ...origin, event: 'key.revoked', share: 'change', target: iss },
      harmlessIfLate: true,
    });
    if (found === 0) throw new KeymeshError('not_found', 'No key in the registry has this iss.');
  }

  private describe(
    { iss, instance, expiresAt }: RegistryKey,
    signer: SignerRecord | undefined,
    now: number,
  ): IssuerKey {
    const revoked = this.mirror.isRevoked(iss);
    const key = { iss, instance, expires_at: expiresAt };
    if (!signer) {
      const status = expiresAt > now ? 'signing' : 'retired';
      return { ...key, status: revoked ? 'revoked' : status, alive: false, external: true };
    }
    const { state, signsFrom, signsUntil, seenMs, clockOffsetMs, stopped } = signer;
    const alive = !stopped && now * 1000 - seenMs < DEAD_AFTER_MS;
    const status = alive && (state === 'upcoming' || state === 'signing') ? state : 'retired';
    return {
      ...key,
      status: revoked ? 'revoked' : status,
      signs_from: signsFrom,
      signs_until: alive ? signsUntil : Math.max(signsFrom, Math.min(signsUntil, Math.ceil(seenMs / 1000))),
      alive,
      clock_offset_ms: clockOffsetMs,
      external: false,
    };
  }
}
