import { EventEmitter } from 'node:events';
import { parseRedisTarget, RedisLink } from '@keymesh/registry';
import { dialNode } from '@keymesh/registry/cluster';
import { type Gap, TimeWatch } from '@keymesh/registry/time';
import { KeymeshError } from '@keymesh/token';
import type { Redis } from 'ioredis';
import type { EngineOptions } from '../base/options.js';
import { Clocks } from './clocks.js';
import { explainRedisError, isScriptBug, ScriptBug, unreachable, unreadableData } from './failures.js';
import { Names } from './names.js';
import { Pauses } from './pauses.js';
import { checkServer, checkVersions, IncompatibleStore } from './server-checks.js';
import { ShardRouter } from './shard-router.js';
import { type Shard, shardIndexOf, shardsUnder } from './shards.js';
import { SharedRun } from './shared-run.js';

// WAIT holds up the whole connection, and a caller may sit through another's before their own.
const WAIT_MS = 400;
/** After a pause this long the connection may be dead. Calls wait this long for it to answer, or for the next. */
const PROBE = { afterMs: 3000, waitMs: 3000 };
const REPEAT_WARNING_MS = 5000;
/** About 16 logins or refreshes. */
const PART_BYTES = 16_384;

/** The issuer's connection to Redis. Every failure of Redis's comes out as `unavailable`, and nothing is sent twice. */
export class Connection extends EventEmitter<{
  connected: [];
  stepped: [];
  woke: [];
  queuedLogouts: [];
  revoked: [ids: string[], until: number];
  audited: [entryId: string, connection: object];
  auditedOnShard: [entryId: string, connection: Redis, shard: Shard];
}> {
  readonly names: Names;
  readonly clocks: Clocks;
  readonly pauses: Pauses;
  protected readonly time: TimeWatch;
  protected readonly link: RedisLink;
  private readonly confirmations = new WeakMap<Redis, SharedRun<number>>();
  private readonly primaryClocks = new WeakMap<Redis, Clocks>();
  /** Set at the first call on a shard. Null where one server holds them all. */
  private shardRouter: ShardRouter | null | undefined;
  private allShards: readonly Shard[] | undefined;
  private refuseToOpen: ((error: Error) => void) | undefined;
  private closed = false;
  private lastWarning = -Infinity;
  private probing: Promise<void> | undefined;

  constructor(readonly options: EngineOptions) {
    super();
    this.setMaxListeners(0);
    const { redis, prefix, log } = options;
    this.names = new Names(prefix);
    this.time = new TimeWatch(options.clock, (gap) => this.onGap(gap));
    this.clocks = new Clocks(options, this.time);
    this.pauses = new Pauses(this.time);
    this.link = new RedisLink({ redis, prefix, logger: log, prepare: (client) => this.prepare(client) });
  }

  get connected(): boolean {
    return this.link.current !== undefined;
  }

  get problem(): string {
    return this.link.problem;
  }

  get shards(): readonly Shard[] {
    return (this.allShards ??= shardsUnder(this.options.prefix));
  }

  shardOf(handle: string): Shard {
    return this.shards[shardIndexOf(handle)] as Shard;
  }

  /** The shards of each primary, for what is asked of a server and not of a name, such as SCAN. */
  shardsByPrimary(): Promise<(readonly Shard[])[]> {
    const router = this.router();
    return router ? this.routed(router.shardsByPrimary()) : Promise.resolve([this.shards]);
  }

  /** Resolves at the first connection, however long that takes. Rejects if the data is of a newer version. */
  open(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.refuseToOpen = reject;
      this.once('connected', resolve);
      this.time.start();
      this.pauses.start();
      this.link.open();
    });
  }

  close(): Promise<void> {
    this.closed = true;
    this.pauses.stop();
    this.time.stop();
    this.shardRouter?.close();
    return this.link.close();
  }

  /** Connects afresh, which checks the versions again and asks Sentinel again for the primary. */
  redial(problem: string): void {
    this.link.redial(problem);
  }

  /**
   * For single commands. Whatever must be atomic is a script. On a shard, `command` is called again if a Cluster
   * redirects any part of it, so it must not write before its last part.
   */
  async read<Result>(command: (redis: Redis) => Promise<Result>, shard?: Shard): Promise<Result> {
    const probing = this.probe();
    if (probing) await probing;
    const router = shard && this.router();
    if (router) return this.routed(router.send(shard, (redis) => command(this.batched(redis))));
    const redis = this.link.current;
    if (!redis) throw unreachable();
    try {
      return await command(this.batched(redis));
    } catch (error) {
      throw this.explain(error as Error);
    }
  }

  /** Whether enough replicas confirm what this connection has written so far. */
  async isReplicated(): Promise<boolean> {
    const replicas = await this.read(async (redis) => this.countReplicas(redis));
    return (replicas ?? 0) >= this.options.waitReplicas;
  }

  /** What tells the time of the server behind this connection. */
  protected clocksOf(redis: Redis): Pick<Clocks, 'observe' | 'redisNow'> {
    return this.primaryClocks.get(redis) ?? this.clocks;
  }

  /** How many confirm what was written on this connection. Undefined if none is waited for. */
  protected countReplicas(redis: Redis): Promise<number> | undefined {
    return this.confirmations.get(redis)?.request();
  }

  /**
   * Set after a long pause, until a connection has answered. A change that was sent into a dead one could not be
   * sent again, since nothing tells whether it arrived.
   */
  protected probe(): Promise<void> | undefined {
    this.time.glance();
    return this.probing;
  }

  private router(): ShardRouter | null {
    if (this.shardRouter !== undefined) return this.shardRouter;
    const { redis, prefix, clock, log } = this.options;
    const target = parseRedisTarget(redis, prefix);
    if (!target.clusterSeeds) return (this.shardRouter = null);
    return (this.shardRouter = new ShardRouter({
      clock,
      shards: this.shards,
      registry: () => this.link.current,
      dial: (address, signal) => dialNode(target, address, signal, log),
      prepare: (client) => this.preparePrimary(client),
      warn: (message) => this.warn(message),
    }));
  }

  private async routed<Result>(answer: Promise<Result>): Promise<Result> {
    try {
      return await answer;
    } catch (error) {
      throw error instanceof KeymeshError ? error : this.explain(error as Error);
    }
  }

  private batched(redis: Redis): Redis {
    // Where turns are slow, waiting for the end of one would make a script miss its deadline.
    if (this.pauses.waitedMs() === 0) sendTogether(redis);
    return redis;
  }

  private explain({ message }: Error): Error {
    if (isScriptBug(message) && this.options.trust) return unreadableData(message, this.options.log);
    if (isScriptBug(message)) return new ScriptBug(`A Keymesh script failed, which is a bug: ${message}`);
    this.warn(`A Redis command failed: ${message}`);
    return explainRedisError(message);
  }

  private onGap(gap: Gap): void {
    this.pauses.onGap(gap);
    if (gap.ms > PROBE.afterMs) {
      const answered = this.link.probe(this.time, (redis) => redis.ping());
      const probing: Promise<void> = this.time.within(PROBE.waitMs, answered).then(() => {
        if (this.probing === probing) this.probing = undefined;
      });
      this.probing = probing;
      this.shardRouter?.probe();
      this.emit('woke');
    }
    if (gap.stepped) this.emit('stepped');
  }

  private async prepare(redis: Redis): Promise<void> {
    try {
      await checkVersions(redis, this.names);
      const warning = await checkServer(redis);
      if (warning) this.options.log.warn(warning);
    } catch (error) {
      if (error instanceof IncompatibleStore) this.refuseToOpen?.(error);
      throw error;
    }
    await this.prepareForScripts(redis);
    // The link hands out the connection only after this has returned.
    setImmediate(() => this.emit('connected'));
  }

  private async preparePrimary(redis: Redis): Promise<void> {
    const warning = await checkServer(redis);
    if (warning) this.warn(warning);
    this.primaryClocks.set(redis, new Clocks(this.options, this.time));
    await this.prepareForScripts(redis);
  }

  private async prepareForScripts(redis: Redis): Promise<void> {
    const sent = this.time.look();
    const [seconds, microseconds] = await redis.time();
    this.clocksOf(redis).observe(Number(seconds) * 1000 + Number(microseconds) / 1000, sent);
    const { waitReplicas } = this.options;
    if (waitReplicas > 0)
      this.confirmations.set(redis, new SharedRun(() => redis.wait(waitReplicas, WAIT_MS)));
  }

  private warn(message: string): void {
    // Closing cuts short whatever is under way, such as a heartbeat.
    if (this.closed || this.options.clock.monotonic() - this.lastWarning < REPEAT_WARNING_MS) return;
    this.lastWarning = this.options.clock.monotonic();
    this.options.log.warn(message);
  }
}

/**
 * The commands of one turn of the event loop leave in one write, and so share one fsync in Redis. Many leave in
 * parts, or else this process and Redis would each sit idle while the other works through them all.
 */
function sendTogether({ stream }: Redis): void {
  if (stream.writableCorked === 0) {
    stream.cork();
    setImmediate(() => stream.uncork());
  } else if (stream.writableLength >= PART_BYTES) {
    stream.uncork();
    stream.cork();
  }
}
