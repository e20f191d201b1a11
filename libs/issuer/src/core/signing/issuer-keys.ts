import { HEARTBEAT_MS, type Mirror, type RegistryKey } from '@keymesh/registry';
import { KeymeshError } from '@keymesh/token';
import type { IssuerKey, IssuerList } from '@keymesh/api';
import type { Origin } from '../../base/audit-entry.js';
import type { Store } from '../../storage/store.js';
import { revokeKeys, type SignerRecord } from './signing.scripts.js';

const DEAD_AFTER_MS = 3 * HEARTBEAT_MS;

/** The keys of every issuer, as an admin sees them. */
export class IssuerKeys {
  constructor(
    private readonly store: Store,
    private readonly mirror: Mirror,
  ) {}

  async list(): Promise<IssuerList> {
    const { registry, signers } = this.store.names;
    const [ids, records, [now]] = await this.store.read((redis) =>
      Promise.all([redis.hkeys(registry.keys), redis.hgetall(signers), redis.time()]),
    );
    await Promise.all(ids.map((iss) => this.mirror.findKey(iss)));
    // From the mirror, which also has the keys that Redis lost and services still accept. Not those withdrawn.
    const listed = new Set(ids);
    const items = [...this.mirror.keys.values()]
      .filter(({ iss }) => listed.has(iss) || !this.mirror.isRevoked(iss))
      .map((key) => this.describe(key, records[key.iss], Number(now)))
      .sort((a, b) => a.instance.localeCompare(b.instance) || a.expires_at - b.expires_at);
    return { items, next_cursor: null, now: Number(now) };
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
    json: string | undefined,
    now: number,
  ): IssuerKey {
    const revoked = this.mirror.isRevoked(iss);
    const key = { iss, instance, expires_at: expiresAt };
    if (json === undefined) {
      const status = expiresAt > now ? 'signing' : 'retired';
      return { ...key, status: revoked ? 'revoked' : status, alive: false, external: true };
    }
    const { state, signsFrom, signsUntil, seenMs, clockOffsetMs, stopped } = JSON.parse(json) as SignerRecord;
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
