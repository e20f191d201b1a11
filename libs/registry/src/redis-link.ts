import { setTimeout as sleep } from 'node:timers/promises';
import { systemClock } from '@keymesh/token';
import type { Redis } from 'ioredis';
import { dial } from './dial.js';
import type { RegistryLogger } from './logger.js';
import { registryNames } from './names.js';
import { parseRedisTarget, type RedisConnection, type RedisTarget } from './redis-target.js';
import type { TimeWatch } from './time/index.js';

/** Where a `RedisLink` connects, and what it does with each new connection. */
export interface RedisLinkOptions {
  readonly redis: RedisConnection;
  readonly prefix: string;
  readonly logger: RegistryLogger;
  /** Runs on every new connection before it is handed out. If it rejects, the link dials again. */
  readonly prepare: (client: Redis) => Promise<void>;
}

/** Replies from a server that is no longer the primary for our names. */
const WRONG_SERVER = /^(READONLY|MOVED|MASTERDOWN)\b/;
const REPEAT_WARNING_MS = 30_000;
/** A connection that died during a pause must leave time for a new one. */
const PING_PATIENCE_MS = 1000;
/** The first Sentinel or Cluster seed may be the dead one. */
const DIALS = 3;

/** Keeps one connection to the current primary, and makes a new one whenever it ends. */
export class RedisLink {
  /** Undefined while there is no usable connection. */
  current: Redis | undefined;
  /** Why there is none. For logs and operators: it may name hosts. */
  problem = 'not connected yet';

  private readonly target: RedisTarget;
  private readonly closing = new AbortController();
  private preparing: Redis | undefined;
  private dropped: Redis | undefined;
  private running: Promise<void> | undefined;
  private attempts = 0;
  private lastDialFailed = false;
  /** Cuts short the pause between two attempts. */
  private pause: AbortController | undefined;
  private readonly waiters = new Set<{ readonly after: number; readonly tell: (client?: Redis) => void }>();
  private warned: { problem: string; at: number } | undefined;

  constructor(private readonly options: RedisLinkOptions) {
    const target = parseRedisTarget(options.redis, options.prefix);
    const reconnectOnError = ({ message }: Error): boolean => WRONG_SERVER.test(message);
    this.target = { ...target, options: { ...target.options, reconnectOnError } };
  }

  /** The number of the database that it selects. */
  get database(): number {
    // A client's options hold whatever its owner gave, such as the text of a setting.
    return Number.parseInt(String(this.target.options.db), 10) || 0;
  }

  /**
   * Whether the last attempt to connect failed.
   * @internal
   */
  get down(): boolean {
    return this.lastDialFailed && !this.preparing;
  }

  /**
   * Whether Redis has answered, and `prepare` is still at work.
   * @internal
   */
  get loading(): boolean {
    return this.preparing !== undefined && this.current === undefined;
  }

  open(): void {
    this.running ??= this.keepConnected();
  }

  /** Drops the connection. The next one asks Sentinel or the Cluster afresh for the primary. */
  redial(problem: string): void {
    if (!this.current) return;
    this.problem = problem;
    this.dropped = this.current;
    this.current.disconnect();
  }

  /**
   * Dials without delay. Gives a sound connection, or undefined if an attempt that began after this call fails.
   * @internal
   */
  next(): Promise<Redis | undefined> {
    if (this.closing.signal.aborted) return Promise.resolve(undefined);
    if (this.current && this.current !== this.dropped) return Promise.resolve(this.current);
    this.pause?.abort();
    return new Promise((tell) => this.waiters.add({ after: this.attempts, tell }));
  }

  /**
   * For after a pause of this process, in which the network may have dropped the connection without a word. Replaces
   * one that fails `ping`, and resolves to whether a connection has answered.
   */
  async probe(time: TimeWatch, ping: (client: Redis) => Promise<unknown>): Promise<boolean> {
    for (let dials = 0; dials <= DIALS; dials++) {
      const client = dials === 0 ? this.current : await this.next();
      if (!client) continue;
      const drop = (problem: string): void => {
        if (this.current === client) this.redial(problem);
      };
      const cancel = time.after(PING_PATIENCE_MS, () =>
        drop('it did not answer after a pause of this process'),
      );
      try {
        await ping(client);
        return true;
      } catch (error) {
        drop((error as Error).message);
      } finally {
        cancel();
      }
    }
    return false;
  }

  async close(): Promise<void> {
    this.closing.abort();
    this.pause?.abort();
    this.tellWaiters(undefined, Infinity);
    this.preparing?.disconnect();
    this.current?.disconnect();
    await this.running;
  }

  private async keepConnected(): Promise<void> {
    const { signal } = this.closing;
    const isOpen = (): boolean => !signal.aborted;
    while (isOpen()) {
      const attempt = this.attempts++;
      try {
        await this.useConnection(
          await dial(
            this.target,
            registryNames(this.options.prefix).keys,
            attempt,
            signal,
            this.options.logger,
          ),
        );
      } catch (error) {
        this.problem = describe(error);
        this.lastDialFailed = true;
        this.tellWaiters(undefined, attempt);
      }
      if (!isOpen()) return;
      this.warn();
      if (this.waiters.size > 0) continue;
      this.pause = new AbortController();
      // Jitter, so that a fleet does not reload all at once.
      await sleep(100 + Math.random() * 200, undefined, { signal: this.pause.signal }).catch(() => undefined);
    }
  }

  private tellWaiters(client: Redis | undefined, attempt: number): void {
    for (const waiter of this.waiters) {
      if (waiter.after <= attempt && this.waiters.delete(waiter)) waiter.tell(client);
    }
  }

  private async useConnection(client: Redis): Promise<void> {
    const ended = new Promise((resolve) => client.once('end', resolve));
    this.preparing = client;
    try {
      this.closing.signal.throwIfAborted();
      await this.options.prepare(client);
      if (this.warned) this.options.logger.log('Redis is reachable again.');
      this.warned = undefined;
      this.problem = 'the connection closed';
      client.on('error', (error) => (this.problem = describe(error)));
      this.current = client;
      this.lastDialFailed = false;
      this.tellWaiters(client, Infinity);
      await ended;
    } finally {
      this.current = this.preparing = this.dropped = undefined;
      // Also ends the connections to the Sentinels.
      client.disconnect();
    }
  }

  private warn(): void {
    const { problem, warned } = this;
    const now = systemClock.monotonic();
    if (warned?.problem === problem && now - warned.at < REPEAT_WARNING_MS) return;
    this.warned = { problem, at: now };
    const { logger, prefix } = this.options;
    logger.warn(`Waiting for Redis: ${problem}${aclHint(problem, prefix)}`);
  }
}

function aclHint(problem: string, prefix: string): string {
  if (!problem.startsWith('NOPERM')) return '';
  return problem.includes('to run the')
    ? ". Check the URL's Redis user: an issuer needs one that may write, not the services' read-only one."
    : `. Is the prefix "${prefix}" that of the issuers and the ACL?`;
}

/** The message alone: an ioredis error also carries its command's arguments, which may be secret. */
function describe(error: unknown): string {
  if (error instanceof AggregateError) return describe(error.errors[0]);
  return (error as Partial<Error> | undefined)?.message ?? 'unknown error';
}
