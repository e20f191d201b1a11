import { HEARTBEAT_MS, type Mirror } from '@keymesh/registry';
import type { Redis } from 'ioredis';
import type { Script } from '../../storage/script.js';
import type { Shard } from '../../storage/shards.js';
import type { ScriptCall, Store } from '../../storage/store.js';
import { namesShard } from './shard-ids.js';
import { keepSharded, type RegistryFacts } from './shards.scripts.js';

/** Each heartbeat reads the facts again. Older ones may have missed an outage, so a call then reads them itself. */
const FACTS_LIFE_MS = 1.5 * HEARTBEAT_MS;
const REALM = /^[a-z0-9-]{1,32}$/;

interface Reading {
  readonly facts: RegistryFacts;
  /** By the monotonic clock. */
  readonly atMs: number;
  readonly isMirrorCurrent: boolean;
  readonly connection: Redis;
}

interface RecordPlace {
  readonly handle: string;
  readonly id: string;
  readonly realm?: string;
}

/** Knows which realms are sharded and where a record is, and runs a subject's scripts there. */
export class Shards {
  /** Whether an issuer that knows no shards serves a sharded realm. Only the one that tends the shards looks. */
  hasReleasedPeer = false;
  /** Those that this issuer may serve. None ever leaves: if Redis loses the record, it is put back. */
  private readonly known = new Set<string>();
  private readonly readings = new Map<string, Reading>();
  private readonly loading = new Map<string, Promise<Reading>>();
  /** The latest that each realm's counter has given here. */
  private readonly versions = new Map<string, number>();
  /** When a realm that must wait for released issuers may try again. */
  private readonly waiting = new Map<string, number>();

  constructor(
    private readonly store: Store,
    /** Without it, the registry is asked what is revoked. */
    private readonly mirror?: Mirror,
  ) {}

  get isInUse(): boolean {
    return this.known.size > 0;
  }

  /** Every sharded realm, as Redis has them now. While there is none, no shard need be touched. */
  async realms(): Promise<string[]> {
    const { store } = this;
    const recorded = await store.read((redis) => redis.smembers(store.names.shardedRealms));
    this.learn(recorded);
    return [...new Set([...recorded.filter((realm) => REALM.test(realm)), ...this.known])].sort();
  }

  /** As far as this issuer has heard. */
  isKnown(realm: string | undefined): boolean {
    return realm !== undefined && this.known.has(realm);
  }

  /** Asks Redis unless it is known to be. The record comes before a realm's first use of a shard. */
  async isSharded(realm: string | undefined): Promise<boolean> {
    if (realm !== undefined && !this.known.has(realm)) await this.realms();
    return this.isKnown(realm);
  }

  /** Takes in that Redis has these realms on record. */
  learn(realms: readonly string[]): void {
    const own = this.store.options.realm;
    for (const realm of realms) if (REALM.test(realm) && realm === (own ?? realm)) this.known.add(realm);
  }

  /** Makes the realm sharded for good, unless released issuers still serve it: they would lose its new sessions. */
  async turnOn(realm: string): Promise<void> {
    const { clock, log } = this.store.options;
    if (this.known.has(realm) || clock.monotonic() < (this.waiting.get(realm) ?? -Infinity)) return;
    if (await this.keep(realm, { isNew: true })) return;
    if (!this.waiting.has(realm))
      log.warn(`The realm ${realm} is not sharded until its issuers and all servers are upgraded.`);
    this.waiting.set(realm, clock.monotonic() + HEARTBEAT_MS / 2);
  }

  /** For each heartbeat, with the realms that it has found on record. */
  async onBeat(recorded: readonly string[], looksForReleased: boolean): Promise<void> {
    const { realm: own, sharded } = this.store.options;
    this.learn(recorded);
    const found = await Promise.all([...this.known].map((realm) => this.keep(realm, { looksForReleased })));
    this.hasReleasedPeer = found.some((kept) => kept?.hasReleased);
    if (sharded && own !== undefined) await this.turnOn(own);
  }

  /** Puts the realm's record back if Redis has lost it, and reads the facts afresh. */
  async renew(realm: string): Promise<void> {
    await this.keep(realm);
  }

  /** The shard that holds a realm's record. Undefined for the registry's slot. */
  async locate({ handle, id, realm }: RecordPlace): Promise<Shard | undefined> {
    return namesShard(id) && (await this.isSharded(realm)) ? this.store.shardOf(handle) : undefined;
  }

  /** As `locate`, where the realm is not known. */
  async locateAny(handle: string, id: string): Promise<Shard | undefined> {
    if (!namesShard(id)) return undefined;
    if (!this.isInUse) await this.realms();
    return this.isInUse ? this.store.shardOf(handle) : undefined;
  }

  /** Runs a script where the record is. The call is written for the registry's slot. */
  run<Key extends string, Args, Result>(
    place: RecordPlace,
    script: Script<Key, Args, Result>,
    call: ScriptCall<NoInfer<Key>, NoInfer<Args>>,
  ): Promise<Result> {
    if (!namesShard(place.id)) return this.store.run(script, call);
    return this.locate(place).then((shard) =>
      shard ? this.runOn(shard, place.realm as string, script, call) : this.store.run(script, call),
    );
  }

  /** Each of the call's `keys` becomes the shard's of that name. `moreKeys` are records that are read for the script. */
  async runOn<Key extends string, Args, Result>(
    shard: Shard,
    realm: string,
    script: Script<Key, Args, Result>,
    { keys, moreKeys = [], ...call }: ScriptCall<NoInfer<Key>, NoInfer<Args>>,
  ): Promise<Result> {
    const { store } = this;
    const { facts } = await this.read(realm);
    const records = moreKeys.length > 0 ? await store.read((redis) => redis.mget([...moreKeys])) : [];
    const moved = { ...keys } as Record<Key, string>;
    for (const key in moved) moved[key] = shard.names.of(moved[key].slice(store.options.prefix.length));
    return store.run(script, {
      ...call,
      keys: moved,
      shard,
      facts: { ...facts, records: records.map((json) => json ?? '') },
    });
  }

  /** The number of the realm's last change: the last in its `changes`, or its counter's once it is sharded. */
  async version(realm: string | undefined): Promise<number> {
    const key = this.store.names.changes(realm);
    const ofChanges = async (redis: Redis): Promise<number> =>
      Number((await redis.zrange(key, '-1', '-1', 'WITHSCORES')).flat()[1] ?? 0);
    if (realm === undefined) return this.store.read(ofChanges);
    const ofCounter = async (redis: Redis): Promise<number> => {
      const version = Number(await redis.hget(key, 'version'));
      if (version > 0) this.learn([realm]);
      this.versions.set(realm, version);
      return version;
    };
    const [likelier, other] = this.isKnown(realm) ? [ofCounter, ofChanges] : [ofChanges, ofCounter];
    return this.store.read((redis) =>
      likelier(redis).catch((error: unknown) => {
        if (!(error as Error).message.startsWith('WRONGTYPE')) throw error;
        return other(redis);
      }),
    );
  }

  /** Stores a new record, which must lose to any change since `version`, where its realm keeps those now. */
  async create<Result>(
    realm: string | undefined,
    version: number | undefined,
    create: (isOnShard: boolean) => Promise<Result>,
  ): Promise<Result | 'overtaken'> {
    if (!this.isKnown(realm)) {
      const result = await create(false);
      // The registry's slot cannot judge a sharded realm's version.
      if (result !== 'overtaken' || !(await this.isSharded(realm))) return result;
    }
    return version !== undefined && (await this.isAhead(realm as string, version))
      ? 'overtaken'
      : create(true);
  }

  /** Whether the registry has this id. A shard has only what it has revoked itself, and a failover may lose that. */
  async revokedUntil(realm: string, id: string): Promise<number | undefined> {
    const { store, mirror } = this;
    if (mirror && (await this.read(realm)).isMirrorCurrent) return mirror.revocations.get(id);
    const score = await store.read((redis) => redis.zscore(store.names.registry.revoked, id));
    return score === null ? undefined : Number(score);
  }

  /** Whether the realm's counter cannot have given this version. A shard does not know how far that has got. */
  private async isAhead(realm: string, version: number): Promise<boolean> {
    return version > (this.versions.get(realm) ?? 0) && version > (await this.version(realm));
  }

  private read(realm: string): Reading | Promise<Reading> {
    const last = this.readings.get(realm);
    if (last && this.store.options.clock.monotonic() - last.atMs < FACTS_LIFE_MS) return last;
    const loading =
      this.loading.get(realm) ??
      this.keep(realm)
        .then(() => this.readings.get(realm) as Reading)
        .finally(() => this.loading.delete(realm));
    this.loading.set(realm, loading);
    return loading;
  }

  /** Undefined if the realm is new, and must wait. */
  private async keep(
    realm: string,
    { isNew = false, looksForReleased = false } = {},
  ): Promise<{ hasReleased: boolean } | undefined> {
    const { names, options } = this.store;
    const connection = await this.store.read((redis) => Promise.resolve(redis));
    const hasReconnected = connection !== this.readings.get(realm)?.connection;
    const atMs = options.clock.monotonic();
    const { facts, hasReleased } = await this.store.run(keepSharded, {
      keys: {
        sharded_realms: names.shardedRealms,
        changes: names.changes(realm),
        admin_roles: names.adminRoles,
        realm_roles: names.of('realm-roles'),
        pulse: names.pulse(options.realm),
        issuers: names.issuers,
        chores: names.chores,
      },
      args: { realm, isNew, looksForReleased, hasReconnected },
    });
    if (!facts) return undefined;
    const health = this.mirror?.health();
    const isMirrorCurrent = health?.ready === true && health.connected;
    this.readings.set(realm, { facts, atMs, isMirrorCurrent, connection });
    this.known.add(realm);
    return { hasReleased };
  }
}
