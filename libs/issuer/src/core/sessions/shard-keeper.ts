import { HEARTBEAT_MS, type Mirror } from '@keymesh/registry';
import { KeymeshError } from '@keymesh/token';
import type { Redis } from 'ioredis';
import type { Shard } from '../../storage/shards.js';
import type { Store } from '../../storage/store.js';
import type { Shards } from '../shards/shards.js';
import { tendShard } from '../shards/shards.scripts.js';
import { restoreRevocations, revocationsByShard } from './restore-revocations.js';
import type { SessionStore } from './session-store.js';

/** Long enough for the lease to lapse, and for another issuer to take it. */
const STAND_ASIDE_MS = 5 * HEARTBEAT_MS;

/**
 * The shards' chores, for the issuer with that lease: it finishes what a dead issuer left in an outbox, sweeps, and
 * gives a shard the revocations that it may have lost.
 */
export class ShardKeeper {
  private readonly busy = new Set<Shard>();
  private readonly failed = new Set<Shard>();
  /** Through which each shard was last offered its revocations. A failover or a restart gives another. */
  private readonly offeredOn = new Map<Shard, Redis>();
  private standsAsideUntilMs = -Infinity;
  private hadReleasedPeer = false;
  private isStopped = false;

  constructor(
    private readonly store: Store,
    private readonly mirror: Mirror,
    private readonly shards: Shards,
    private readonly sessions: SessionStore,
  ) {}

  /** Not after a failure, since another issuer may reach the primary that this one cannot. It works on meanwhile. */
  get wantsLease(): boolean {
    return this.shards.isInUse && !this.standsAside();
  }

  onBeat(holdsLease: boolean): void {
    if (this.isStopped || (!holdsLease && !this.standsAside())) return;
    const { clock, log } = this.store.options;
    if (this.failed.size > 0 && !this.standsAside())
      this.standsAsideUntilMs = clock.monotonic() + STAND_ASIDE_MS;
    this.lookAfterReleasedPeers();

    const round: Round = { mayEvict: new Map() };
    // One by one, so that a primary which is down holds up no other's shards.
    for (const shard of this.store.shards.filter((each) => !this.busy.has(each))) {
      this.busy.add(shard);
      void this.tend(shard, round)
        .then(() => this.failed.delete(shard))
        .catch((error: unknown) => {
          this.failed.add(shard);
          // The store has logged a failure of Redis's.
          if (!(error instanceof KeymeshError)) log.error(error);
        })
        .finally(() => this.busy.delete(shard));
    }
  }

  stop(): void {
    this.isStopped = true;
  }

  private standsAside(): boolean {
    return this.store.options.clock.monotonic() < this.standsAsideUntilMs;
  }

  /** A released issuer's logout revokes a `sid` in the registry, and leaves its session on the shard. */
  private lookAfterReleasedPeers(): void {
    const { hasReleasedPeer } = this.shards;
    if (hasReleasedPeer || this.hadReleasedPeer) this.offeredOn.clear();
    if (hasReleasedPeer && !this.hadReleasedPeer) {
      this.store.options.log.warn(
        'An older issuer runs beside a sharded realm, whose sessions it cannot refresh or end. Upgrade it.',
      );
    }
    this.hadReleasedPeer = hasReleasedPeer;
  }

  private async tend(shard: Shard, round: Round): Promise<void> {
    const { store } = this;
    const { names } = shard;
    const { redis, mayEvict } = await store.read(async (connection) => {
      const asked = round.mayEvict.get(connection) ?? mayEvictOn(connection);
      round.mayEvict.set(connection, asked);
      return { redis: connection, mayEvict: await asked };
    }, shard);
    // Before the script, which fails while the new primary has too few replicas.
    if (this.offeredOn.get(shard) !== redis && this.mirror.health().ready) {
      round.revocations ??= revocationsByShard(store, this.mirror.backup.all());
      await restoreRevocations(store, round.revocations.get(shard) ?? [], shard);
      this.offeredOn.set(shard, redis);
    }
    const call = {
      shard,
      keys: {
        pulse: names.pulse(undefined),
        expiries: names.sessionExpiries,
        credential_expiries: names.credentialExpiries,
      },
      args: { mayEvict, canRefresh: !this.failed.has(shard) },
    };
    let result = await store.run(tendShard, call);
    while (!result.isPruned) result = await store.run(tendShard, call);
    if (result.isSweepDue) await this.sessions.sweep(shard);
  }
}

/** What is worked out once for all shards. */
interface Round {
  readonly mayEvict: Map<Redis, Promise<boolean>>;
  revocations?: ReturnType<typeof revocationsByShard>;
}

/** A host, or this user's rights, may hide the policy. Then it can be any. */
async function mayEvictOn(redis: Redis): Promise<boolean> {
  return !/^maxmemory_policy:noeviction/m.test(await redis.info('memory').catch(() => ''));
}
