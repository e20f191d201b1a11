import 'reflect-metadata';
import type { IssuedIdentity, Root } from '@keymesh/issuer/trust';
import { formatTrust, Trust, TrustError, verifyPolicy } from '@keymesh/registry/trust';
import { RecordSealing, type Review, type SealCounts } from '../features/sealing/record-sealing.js';
import { type Offline, openOffline, operator } from '../offline-command.js';
import { type FleetView, viewFleet } from './fleet-view.js';

// `keymesh trust` and the demo's set-up load this.

export type { FleetView, Review, SealCounts };

type Policy = NonNullable<FleetView['policy']>;

interface SealRequest {
  readonly takeUnsealed: boolean;
  readonly dryRun: boolean;
  /** As the operator saw it. None that comes in its place is taken unsigned. */
  readonly policy: Policy | undefined;
  readonly onProgress?: (examined: number) => void;
}

/** What a root does in Redis. It acts as a server that has every seal key. */
export class RootAccess {
  private readonly records: RecordSealing;

  private constructor(
    private readonly offline: Offline,
    private readonly trust: Trust,
  ) {
    this.records = new RecordSealing(offline.engine, offline.config);
  }

  /** `redis` takes the place of KEYMESH_REDIS_URL. */
  static async open(root: Root, redis?: string): Promise<RootAccess> {
    const trust = Trust.parse(root.trust());
    return new RootAccess(await openOffline({ trust, identity: await root.ownIdentity(), redis }), trust);
  }

  get prefix(): string {
    return this.offline.config.registry.prefix;
  }

  view(): Promise<FleetView> {
    return viewFleet(this.offline.engine);
  }

  review(takeUnsealed: boolean): Promise<Review> {
    return this.records.review({ takeUnsealed });
  }

  /** By the indexes, so only roughly. */
  async countRecords(): Promise<number> {
    const { store } = this.offline.engine;
    const indexes = ['usernames', 'client-ids', 'session-expiries'].map((name) => store.names.of(name));
    const sizes = await store.read((redis) => Promise.allSettled(indexes.map((name) => redis.zcard(name))));
    return sizes.reduce((sum, size) => sum + (size.status === 'fulfilled' ? size.value : 0), 0);
  }

  /** After `review`. Gives the counts by kind of record. */
  async seal({ policy, ...request }: SealRequest): Promise<Record<string, SealCounts>> {
    const { policies } = this.offline.engine;
    const { takeUnsealed, dryRun } = request;
    const shown = takeUnsealed ? policy : undefined;
    const counts = {
      ...(await this.records.seal(request)),
      policy: await policies.signStored({ dryRun, shown }),
    };
    // So that it outlasts its signer, where no server runs to sign it again.
    if (!dryRun) await policies.records.renewAll();
    return counts;
  }

  /** The policy in force, if nothing is wrong with it but that these identities are revoked. */
  async policySignedBy(ids: readonly string[]): Promise<Policy | undefined> {
    const policy = await this.offline.engine.policies.inspect();
    if (policy?.fault === undefined) return undefined;
    const roots = [...this.trust.roots.values()].map((root) => ({
      ...root,
      revoked: root.revoked.filter((id) => !ids.includes(id)),
    }));
    const revocations = { isRevoked: () => false };
    const before = { trust: Trust.parse(formatTrust(roots)), prefix: this.prefix, revocations };
    try {
      await verifyPolicy(policy, before, Date.now() / 1000);
      return policy;
    } catch (error) {
      if (error instanceof TrustError) return undefined;
      throw error;
    }
  }

  /** False if another has taken its place meanwhile. */
  async signPolicy(shown: Policy): Promise<boolean> {
    const { policies } = this.offline.engine;
    await policies.signStored({ dryRun: false, shown });
    return (await policies.inspect())?.signer !== undefined;
  }

  /** Gives the number of their keys. */
  async revoke(identities: readonly IssuedIdentity[]): Promise<number> {
    let keys = 0;
    for (const identity of identities)
      keys += await this.offline.engine.keys.revokeIdentity(identity, operator());
    return keys;
  }

  close(): Promise<void> {
    return this.offline.close();
  }
}
