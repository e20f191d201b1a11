import { setTimeout as sleep } from 'node:timers/promises';
import { type Address, addressOf, slotRanges } from '@keymesh/registry/cluster';
import type { Clock } from '@keymesh/token';
import type { Redis } from 'ioredis';
import { unreachable } from './failures.js';
import { Primary } from './primary.js';
import type { Shard } from './shards.js';
import { SharedRun } from './shared-run.js';

/** Redis gives these in place of running a command, never from within a script. So it is safe to send it again. */
const REDIRECT = /^(?:(MOVED|ASK) \d+ (\S*):(\d+)$|TRYAGAIN )/;
/** The pause before each further try: 1.5 s in all, in which a slot of ordinary size has moved. */
const PAUSES_MS = [0, 0, 10, 20, 40, 80, 150, 200, 250, 250, 250, 250];
/** While a primary is down, the Cluster is asked this often who has taken its place. */
const LOOK_UP_MS = 100;

export interface ShardRouterOptions {
  readonly clock: Clock;
  readonly shards: readonly Shard[];
  /** The connection to the registry's primary, which is asked who holds each slot. */
  readonly registry: () => Redis | undefined;
  readonly dial: (address: Address, signal: AbortSignal) => Promise<Redis>;
  readonly prepare: (redis: Redis) => Promise<void>;
  readonly warn: (message: string) => void;
}

/**
 * Sends a command to the Cluster's primary that holds a shard, and follows the Cluster when that changes. ioredis's
 * own `Cluster` would send a command again after its connection broke, when it may have run.
 */
export class ShardRouter {
  private readonly primaries = new Map<string, Primary>();
  /** By the shard's index. */
  private owners: (Primary | undefined)[] = [];
  private readonly lookUps = new SharedRun(() => this.lookUp());
  private lookedUpAt = -Infinity;
  private closed = false;

  constructor(private readonly options: ShardRouterOptions) {}

  async send<Result>(shard: Shard, command: (redis: Redis) => Promise<Result>): Promise<Result> {
    let redirected: Primary | undefined;
    let isAsking = false;
    for (let tries = 0; ; tries++) {
      const redis =
        (redirected ?? this.owners[shard.index])?.current ?? (await this.connect(shard, redirected));
      try {
        // If it is refused, so is the command.
        if (isAsking) redis.asking().catch(() => undefined);
        return await command(redis);
      } catch (error) {
        const { message } = error as Error;
        // A primary that is cut off from the others does not know who has taken its place.
        if (message.startsWith('CLUSTERDOWN')) await this.refresh();
        const [redirect, kind, host = '', port] = REDIRECT.exec(message) ?? [];
        const pauseMs = PAUSES_MS[tries];
        if (!redirect || pauseMs === undefined) throw error;
        redirected = kind ? this.primaryAt(addressOf(redis, host, Number(port))) : undefined;
        isAsking = kind === 'ASK';
        if (kind === 'MOVED') this.owners[shard.index] = redirected;
        if (pauseMs > 0) await sleep(pauseMs);
      }
    }
  }

  /** Asks the Cluster afresh. */
  async shardsByPrimary(): Promise<Shard[][]> {
    await this.lookUps.request();
    const groups = new Map<Primary | undefined, Shard[]>();
    for (const shard of this.options.shards) {
      const owner = this.owners[shard.index];
      groups.set(owner, [...(groups.get(owner) ?? []), shard]);
    }
    return [...groups.values()];
  }

  probe(): void {
    for (const primary of this.primaries.values()) primary.probe();
  }

  close(): void {
    this.closed = true;
    for (const primary of this.primaries.values()) primary.close();
  }

  private async connect(shard: Shard, redirected: Primary | undefined): Promise<Redis> {
    if (!redirected) await this.refresh();
    const primary = redirected ?? this.owners[shard.index];
    try {
      if (!primary || this.closed) throw new Error('none is known to hold it');
      return await primary.connect();
    } catch (error) {
      const { message } = (error instanceof AggregateError ? error.errors[0] : error) as Error;
      this.options.warn(`The Redis primary for Cluster slot ${shard.slot} cannot be reached: ${message}`);
      throw unreachable();
    }
  }

  /** Where the registry's primary does not answer, what was last known stands. */
  private async refresh(): Promise<void> {
    if (this.options.clock.monotonic() - this.lookedUpAt < LOOK_UP_MS) return;
    await this.lookUps.request().catch(() => undefined);
  }

  private async lookUp(): Promise<void> {
    const registry = this.options.registry();
    if (!registry) throw unreachable();
    const ranges = await slotRanges(registry);
    this.owners = this.options.shards.map(({ slot }) => {
      const range = ranges.find(({ first, last }) => first <= slot && slot <= last);
      return range && this.primaryAt(range.primary);
    });
    this.lookedUpAt = this.options.clock.monotonic();
  }

  private primaryAt(address: Address): Primary {
    const { dial, prepare } = this.options;
    const name = `${address.host}:${address.port}`;
    const primary = this.primaries.get(name) ?? new Primary((signal) => dial(address, signal), prepare);
    this.primaries.set(name, primary);
    return primary;
  }
}
