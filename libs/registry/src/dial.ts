import { Redis, type RedisOptions } from 'ioredis';
import { fetchCredentials, keepAuthenticated } from './credentials.js';
import { connectTimeouts, enforceDeadlines } from './deadlines.js';
import type { RegistryLogger } from './logger.js';
import type { Address, ClusterSeed, RedisTarget } from './redis-target.js';
import { withServerName } from './server-name.js';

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
  disconnectTimeout: 0,
  // `enforceDeadlines` takes their place.
  socketTimeout: undefined,
  commandTimeout: undefined,
  // RESP3 lets a subscribed connection run commands, so a ping vouches for the subscription too.
  protocol: 3,
  replyMapping: 'legacy',
  // These need commands that a service's read-only user does not have.
  enableReadyCheck: false,
  disableClientInfo: true,
  maintNotifications: 'disabled',
  // A caller's client may have others, which would change what we read or where we read it.
  keyPrefix: '',
  role: 'master',
  readOnly: false,
  monitor: false,
  stringNumbers: false,
  himportFieldsets: undefined,
};

/** Starts each attempt at another address, so that a dead one does not always go first. */
function rotate<T>(list: readonly T[], attempt: number): T[] {
  const start = attempt % list.length;
  return [...list.slice(start), ...list.slice(0, start)];
}

function explain(error: Error & { command?: { name: string } }, { db = 0 }: RedisOptions): Error {
  return error.command?.name === 'select'
    ? new Error(`database ${db} cannot be selected: ${error.message}`)
    : error;
}

/** ioredis falls back to RESP2 without a word. */
async function assertResp3(client: Redis): Promise<void> {
  await client.call('HELLO', '3').catch((cause: unknown) => {
    const { message } = cause as Error;
    throw /^(NOPROTO|ERR)\b/.test(message)
      ? new Error(`the server does not speak RESP3, which Keymesh needs: ${message}`)
      : cause;
  });
}

async function connect(options: RedisOptions, signal: AbortSignal): Promise<Redis> {
  signal.throwIfAborted();
  const client = new Redis({ ...options, ...ONE_CONNECTION, ...connectTimeouts(), replyMapping: 'legacy' });
  enforceDeadlines(client);
  // connect() rejects with "Connection is closed"; the reason arrives as an event.
  let reason: Error | undefined;
  client.on('error', (error) => (reason ??= explain(error, options)));
  const hangUp = (): void => client.disconnect();
  signal.addEventListener('abort', hangUp);
  try {
    await client.connect();
    // After a refused SELECT, ioredis reports the error and then carries on in database 0.
    if (reason) throw reason;
    await assertResp3(client);
    return client;
  } catch (error) {
    hangUp();
    throw reason ?? error;
  } finally {
    signal.removeEventListener('abort', hangUp);
  }
}

/** Where to reach a Cluster node that `teller` has named. */
export function addressOf(teller: Redis, announced: string | null, port: number): Address {
  // An empty host stands for the node that was asked.
  const { natMap, host: asked = '' } = teller.options;
  const host = announced || asked;
  const mapped = typeof natMap === 'function' ? natMap(`${host}:${port}`) : natMap?.[`${host}:${port}`];
  return mapped ?? { host, port };
}

export interface SlotRange {
  readonly first: number;
  readonly last: number;
  readonly primary: Address;
}

/** Who serves which slots, as far as this node knows. */
export async function slotRanges(node: Redis): Promise<SlotRange[]> {
  return (await node.cluster('SLOTS')).flatMap(([first, last, primary]) =>
    primary ? [{ first, last, primary: addressOf(node, primary[0], primary[1]) }] : [],
  );
}

async function findSlotOwner(seed: Redis, name: string): Promise<Address> {
  const [slot, ranges] = await Promise.all([seed.cluster('KEYSLOT', name), slotRanges(seed)]);
  const range = ranges.find(({ first, last }) => first <= slot && slot <= last);
  if (!range) throw new Error(`no node serves Cluster slot ${slot}`);
  return range.primary;
}

/** As in ioredis, what a node was listed with wins over the options for all nodes. */
function optionsOf(node: Partial<ClusterSeed> | undefined, shared: RedisOptions): RedisOptions {
  // A rediss:// node has `tls: true`, which must not drop the shared CA.
  const tls = typeof node?.tls === 'object' ? node.tls : (shared.tls ?? node?.tls);
  return { ...shared, ...node, username: node?.username ?? shared.username, tls };
}

function connectToNode(
  options: RedisOptions,
  seeds: readonly ClusterSeed[],
  node: Address,
  signal: AbortSignal,
): Promise<Redis> {
  const asked = optionsOf(seeds[0], options);
  const listed = seeds.find(({ host, port }) => host === node.host && port === node.port);
  // A node that is not listed, and has no shared password, takes that of the first seed.
  const shared = options.password ? { ...options, tls: asked.tls } : asked;
  return connect(withServerName({ ...optionsOf(listed, shared), ...node }, asked.host), signal);
}

async function connectToSlotOwner(
  options: RedisOptions,
  seeds: readonly ClusterSeed[],
  name: string,
  signal: AbortSignal,
): Promise<Redis> {
  const seed = await connect(withServerName(optionsOf(seeds[0], options)), signal);
  const owner = await findSlotOwner(seed, name).finally(() => seed.disconnect());
  return connectToNode(options, seeds, owner, signal);
}

async function withCredentials(
  { options: fixed, credentials }: RedisTarget,
  signal: AbortSignal,
  logger: RegistryLogger,
  open: (options: RedisOptions) => Promise<Redis>,
): Promise<Redis> {
  const client = await open({
    ...fixed,
    ...(credentials && (await fetchCredentials(credentials, fixed.username, signal))),
  });
  if (credentials) keepAuthenticated(client, credentials, logger);
  return client;
}

/** Connects to the primary that holds `name`. All names under a prefix share a slot, so one node is enough. */
export function dial(
  target: RedisTarget,
  name: string,
  attempt: number,
  signal: AbortSignal,
  logger: RegistryLogger,
): Promise<Redis> {
  return withCredentials(target, signal, logger, (options) => {
    if (options.sentinels) options.sentinels = rotate(options.sentinels, attempt);
    return target.clusterSeeds
      ? connectToSlotOwner(options, rotate(target.clusterSeeds, attempt), name, signal)
      : connect(withServerName(options), signal);
  });
}

/** Connects to one node of the target's Cluster. A redirect leaves the connection open, for the node's other slots. */
export function dialNode(
  target: RedisTarget,
  node: Address,
  signal: AbortSignal,
  logger: RegistryLogger,
): Promise<Redis> {
  return withCredentials(target, signal, logger, (options) =>
    connectToNode({ ...options, reconnectOnError: null }, target.clusterSeeds ?? [], node, signal),
  );
}
