import { EventEmitter } from 'node:events';
import { RedisLink } from '@keymesh/registry';
import { type Gap, TimeWatch } from '@keymesh/registry/time';
import type { Redis } from 'ioredis';
import type { EngineOptions } from '../base/options.js';
import { Clocks } from './clocks.js';
import { explainRedisError, isScriptBug, ScriptBug, unavailable, unreadableData } from './failures.js';
import { Names } from './names.js';
import { Pauses } from './pauses.js';
import { checkServer, checkVersions, IncompatibleStore } from './server-checks.js';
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
}> {
  readonly names: Names;
  readonly clocks: Clocks;
  readonly pauses: Pauses;
  protected readonly time: TimeWatch;
  protected readonly link: RedisLink;
  private readonly confirmations = new WeakMap<Redis, SharedRun<number>>();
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
    return Promise.resolve([this.shards]);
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
    return this.link.close();
  }

  /** Connects afresh, which checks the versions again and asks Sentinel again for the primary. */
  redial(problem: string): void {
    this.link.redial(problem);
  }

  /** For single commands. Whatever must be atomic is a script. */
  async read<Result>(command: (redis: Redis) => Promise<Result>, _shard?: Shard): Promise<Result> {
    const probing = this.probe();
    if (probing) await probing;
    const redis = this.link.current;
    if (!redis) throw unavailable('Redis cannot be reached, so the request was not carried out.');
    // Where turns are slow, waiting for the end of one would make a script miss its deadline.
    if (this.pauses.waitedMs() === 0) sendTogether(redis);
    try {
      return await command(redis);
    } catch (error) {
      const { message } = error as Error;
      if (isScriptBug(message) && this.options.trust) throw unreadableData(message, this.options.log);
      if (isScriptBug(message)) throw new ScriptBug(`A Keymesh script failed, which is a bug: ${message}`);
      // Closing cuts short whatever is under way, such as a heartbeat.
      if (!this.closed) this.warn(`A Redis command failed: ${message}`);
      throw explainRedisError(message);
    }
  }

  /** Whether enough replicas confirm what this connection has written so far. */
  async isReplicated(): Promise<boolean> {
    const replicas = await this.read(async (redis) => this.countReplicas(redis));
    return (replicas ?? 0) >= this.options.waitReplicas;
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

  private onGap(gap: Gap): void {
    this.pauses.onGap(gap);
    if (gap.ms > PROBE.afterMs) {
      const answered = this.link.probe(this.time, (redis) => redis.ping());
      const probing: Promise<void> = this.time.within(PROBE.waitMs, answered).then(() => {
        if (this.probing === probing) this.probing = undefined;
      });
      this.probing = probing;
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
    const sent = this.time.look();
    const [seconds, microseconds] = await redis.time();
    this.clocks.observe(Number(seconds) * 1000 + Number(microseconds) / 1000, sent);
    const { waitReplicas } = this.options;
    if (waitReplicas > 0)
      this.confirmations.set(redis, new SharedRun(() => redis.wait(waitReplicas, WAIT_MS)));
    // The link hands out the connection only after this has returned.
    setImmediate(() => this.emit('connected'));
  }

  private warn(message: string): void {
    if (this.options.clock.monotonic() - this.lastWarning < REPEAT_WARNING_MS) return;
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
