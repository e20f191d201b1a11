import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { RedisLink } from '@keymesh/registry';
import { type Gap, type Moment, TimeWatch } from '@keymesh/registry/time';
import type { Redis } from 'ioredis';
import type { AuditEntry } from '../base/audit-entry.js';
import type { EngineOptions } from '../base/options.js';
import { Clocks } from './clocks.js';
import { explainRedisError, givenUp, isScriptBug, ScriptBug, unavailable, unconfirmed } from './failures.js';
import { Names } from './names.js';
import { Pauses, readSockets } from './pauses.js';
import type { Script } from './script.js';
import { checkServer, checkVersions, IncompatibleStore } from './server-checks.js';
import { SharedRun } from './shared-run.js';

// WAIT holds up the whole connection, and a caller may sit through another's before their own.
const WAIT_MS = 400;
/** No script runs later than this after it was sent. Else it could undo a change that was acknowledged since. */
const DEADLINE_MS = 1300;
/** A script that a block of this process made late is sent afresh, unless the block was longer than this. */
const LONGEST_BLOCK_MS = 5000;
/** After a pause this long the connection may be gone, and a call waits this long for the next. */
const RECONNECT = { afterMs: 3000, waitMs: 1000 };
const REPEAT_WARNING_MS = 5000;
/** About 16 logins or refreshes. */
const PART_BYTES = 16_384;

export interface ScriptCall<Key extends string, Args> {
  readonly keys: Readonly<Record<Key, string>>;
  readonly moreKeys?: readonly string[];
  readonly args: Args;
  /** A script with an audit entry is a change. */
  readonly audit?: AuditEntry;
  /** For a change that can undo nothing, and so is made even if its caller has given up. */
  readonly harmlessIfLate?: boolean;
}

interface Effects<Result> {
  result: Result;
  nowMs: number;
  late?: true;
  revoked?: { ids: string[]; until: number }[];
  audit?: object;
}

/** The issuer's connection to Redis. Every failure of Redis's comes out as `unavailable`, and nothing is done twice. */
export class Store extends EventEmitter<{
  connected: [];
  stepped: [];
  revoked: [ids: string[], until: number];
}> {
  readonly names: Names;
  readonly clocks: Clocks;
  readonly pauses: Pauses;
  private readonly time: TimeWatch;
  private readonly link: RedisLink;
  private readonly confirmations = new WeakMap<Redis, SharedRun<number>>();
  private refuseToOpen: ((error: Error) => void) | undefined;
  private closed = false;
  private lastWarning = -Infinity;
  private connectedAtPause = false;

  constructor(private readonly options: EngineOptions) {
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
  async read<Result>(command: (redis: Redis) => Promise<Result>): Promise<Result> {
    const waitedMs = this.pauses.waitedMs();
    if (waitedMs > RECONNECT.afterMs && this.connectedAtPause) await this.outlastPause();
    const redis = this.link.current;
    if (!redis) throw unavailable('Redis cannot be reached, so the request was not carried out.');
    // Where turns are slow, waiting for the end of one would make a script miss its deadline.
    if (waitedMs === 0) sendTogether(redis);
    try {
      return await command(redis);
    } catch (error) {
      const { message } = error as Error;
      if (isScriptBug(message)) throw new ScriptBug(`A Keymesh script failed, which is a bug: ${message}`);
      // Closing cuts short whatever is under way, such as a heartbeat.
      if (!this.closed) this.warn(`A Redis command failed: ${message}`);
      throw explainRedisError(message);
    }
  }

  async run<Key extends string, Args, Result>(
    script: Script<Key, Args, Result>,
    call: ScriptCall<NoInfer<Key>, NoInfer<Args>>,
  ): Promise<Result> {
    let outcome = await this.attempt(script, call, true);
    while (!outcome) outcome = await this.attempt(script, call, false);
    if (outcome.replicas !== undefined && outcome.replicas < this.options.waitReplicas) throw unconfirmed();
    return outcome.result;
  }

  /** Whether enough replicas confirm what this connection has written so far. */
  async isReplicated(): Promise<boolean> {
    const replicas = await this.read(async (redis) => this.confirmations.get(redis)?.request());
    return (replicas ?? 0) >= this.options.waitReplicas;
  }

  /** Undefined: the script did nothing, because it was late through no fault of Redis's. */
  private async attempt<Key extends string, Args, Result>(
    script: Script<Key, Args, Result>,
    call: ScriptCall<Key, Args>,
    first: boolean,
  ): Promise<{ result: Result; replicas?: number } | undefined> {
    const mayUndo = call.audit !== undefined && !call.harmlessIfLate;
    if (mayUndo && this.pauses.inDoubt() && (await this.pauses.callerGaveUp())) throw givenUp();
    const { durable } = script.definition;
    return this.read(async (redis) => {
      const sent = this.time.look();
      const reply = await this.evaluate(redis, script, call).catch(async (error: unknown) => {
        await this.outlastDeadline(redis, sent);
        throw error;
      });
      const effects = JSON.parse(reply) as Effects<Result>;
      this.clocks.observe(effects.nowMs, sent);
      if (effects.late) {
        // An answer before the deadline means that a clock has stepped.
        const limitMs = this.time.look().gaps === sent.gaps ? DEADLINE_MS / 2 : LONGEST_BLOCK_MS;
        if (first && this.time.since(sent) < limitMs) return undefined;
        throw new Error('LATE The script reached Redis after its deadline.');
      }
      for (const { ids, until } of effects.revoked ?? []) this.emit('revoked', ids, until);
      if (effects.audit) this.options.log.audit(effects.audit);
      // WAIT vouches only for writes made on its own connection.
      const confirmation = durable ? this.confirmations.get(redis)?.request() : undefined;
      return { result: effects.result, replicas: await confirmation };
    });
  }

  /** A server that has gone silent may still hold the script. Its caller is told only once it can no longer run. */
  private async outlastDeadline({ stream }: Redis, sent: Moment): Promise<void> {
    if (stream.errored?.name === 'RedisSilent') await sleep(Math.max(0, DEADLINE_MS - this.time.since(sent)));
  }

  private onGap(gap: Gap): void {
    this.connectedAtPause = this.connected;
    this.pauses.onGap(gap);
    if (gap.stepped) this.emit('stepped');
  }

  /** Redis may have closed the connection during the pause, which is no outage. */
  private async outlastPause(): Promise<void> {
    await readSockets();
    if (this.link.current?.status === 'ready') return;
    await new Promise<void>((resolve) => {
      const done = (): void => {
        cancel();
        this.off('connected', done);
        resolve();
      };
      const cancel = this.time.after(RECONNECT.waitMs, done);
      this.once('connected', done);
    });
  }

  private async evaluate<Key extends string, Args>(
    redis: Redis,
    { definition, sha, source }: Script<Key, Args, unknown>,
    { keys, moreKeys = [], args, audit }: ScriptCall<Key, Args>,
  ): Promise<string> {
    const { names, options, clocks } = this;
    const { share = 'none', realm, ...fields } = audit ?? {};
    const keyList = [
      names.registry.revoked,
      names.audit,
      names.auditIndex(share, realm),
      names.expiring,
      names.expiringUntil,
      ...definition.keys.map((name) => keys[name]),
      ...moreKeys,
    ];
    const entry = audit ? JSON.stringify({ ...fields, instance: options.instance }) : '';
    const values = [
      ...keyList,
      JSON.stringify(args),
      names.registry.events,
      entry,
      options.auditLimit,
      Math.round(clocks.redisNow() + DEADLINE_MS),
      clocks.past(),
      clocks.trustedNow() ?? '',
      clocks.toleranceMs,
    ];
    try {
      return (await redis.evalsha(sha, keyList.length, ...values)) as string;
    } catch (error) {
      if (!(error as Error).message.startsWith('NOSCRIPT')) throw error;
      return (await redis.eval(source, keyList.length, ...values)) as string;
    }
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
