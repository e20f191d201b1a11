import { Redis, type RedisOptions } from 'ioredis';
import type { Address, RedisTarget } from './redis-target.js';

/**
 * One ioredis client is one connection, and nothing waits for the next. By default ioredis would queue commands
 * while offline and send them again later, when whoever asked has long been told that they failed.
 */
const ONE_CONNECTION: RedisOptions = {
  lazyConnect: true,
  retryStrategy: null,
  sentinelRetryStrategy: () => null,
  sentinelReconnectStrategy: () => 1000,
  failoverDetector: true,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: 0,
  connectTimeout: 1500,
  disconnectTimeout: 0,
  sentinelCommandTimeout: 1000,
  socketTimeout: 1500,
  commandTimeout: 1800,
  // RESP3 lets a subscribed connection run commands, so a ping vouches for the subscription too.
  protocol: 3,
  replyMapping: 'legacy',
  // These need commands that a service's read-only user does not have.
  enableReadyCheck: false,
  disableClientInfo: true,
  maintNotifications: 'disabled',
  keyPrefix: '',
};

/** Starts each attempt at another address, so that a dead one does not always go first. */
function rotate<T>(list: readonly T[], attempt: number): T[] {
  const start = attempt % list.length;
  return [...list.slice(start), ...list.slice(0, start)];
}

async function connect(options: RedisOptions, signal: AbortSignal): Promise<Redis> {
  signal.throwIfAborted();
  const client = new Redis({ ...options, ...ONE_CONNECTION, replyMapping: 'legacy' });
  // connect() rejects with "Connection is closed"; the reason arrives as an event.
  let reason: unknown;
  client.on('error', (error) => (reason ??= error));
  const hangUp = (): void => client.disconnect();
  signal.addEventListener('abort', hangUp);
  try {
    await client.connect();
    return client;
  } catch (error) {
    hangUp();
    throw reason ?? error;
  } finally {
    signal.removeEventListener('abort', hangUp);
  }
}

async function findSlotOwner(seed: Redis, name: string): Promise<Partial<Address>> {
  const [slot, ranges] = await Promise.all([seed.cluster('KEYSLOT', name), seed.cluster('SLOTS')]);
  const [host, port] = ranges.find(([first, last]) => first <= slot && slot <= last)?.[2] ?? [];
  if (port === undefined) throw new Error(`no node serves Cluster slot ${slot}`);
  // An empty host stands for the node that was asked.
  return { host: host || seed.options.host, port };
}

/** Connects to the primary that holds `name`. All of Keymesh's names share a slot, so one node is enough. */
export async function dial(
  { options, clusterSeeds }: RedisTarget,
  name: string,
  attempt: number,
  signal: AbortSignal,
): Promise<Redis> {
  if (options.sentinels)
    return connect({ ...options, sentinels: rotate(options.sentinels, attempt) }, signal);
  if (!clusterSeeds) return connect(options, signal);

  const seed = await connect({ ...options, ...rotate(clusterSeeds, attempt)[0] }, signal);
  const owner = await findSlotOwner(seed, name).finally(() => seed.disconnect());
  return connect({ ...options, ...owner }, signal);
}
