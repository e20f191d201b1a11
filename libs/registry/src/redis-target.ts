import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import { type NatMap, Redis, type RedisOptions } from 'ioredis';
import { passwordFromFile, type RedisCredentials } from './credentials.js';
import { isIoredis, refuseOtherClient } from './other-clients.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export type ClusterSeed = Address & Pick<RedisOptions, 'username' | 'password' | 'tls'>;

/** A parsed `RedisConnection`: where to connect, and how. */
export interface RedisTarget {
  readonly options: RedisOptions;
  /** Present for Cluster: the nodes to ask which primary owns the prefix's slot. */
  readonly clusterSeeds?: readonly ClusterSeed[];
  /** Takes the place of the password in `options`. */
  readonly credentials?: RedisCredentials;
}

/** An ioredis `Redis` or `Cluster`. Only its options are read: it is never used, changed or closed. */
export interface RedisClientLike {
  readonly options: object;
  readonly isCluster?: boolean;
}

/** A Redis URL; an ioredis client whose options are copied; or a URL with a source of short-lived passwords. */
export type RedisConnection =
  string | RedisClientLike | { readonly url: string; readonly credentials: RedisCredentials };

// A password may hold an unescaped @, / or ?, and a parameter an @. So credentials end before the first parameter.
const URL_PARTS =
  /^redis(s?)(?:\+(sentinel|cluster))?:\/\/(?:((?:(?!\?(?:ca|cert|key|servername|passwordFile|sentinel\w+)=).)*)@)?([^/?#@]+)(?:\/([^?#]*))?(?:\?([^#]*))?$/i;
const TLS_FILES = ['ca', 'cert', 'key'] as const;
const PARAMETERS: readonly string[] = [
  ...TLS_FILES,
  'servername',
  'passwordFile',
  'sentinelUsername',
  'sentinelPassword',
];

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new Error('has a % that starts no escape: write a literal % as %25');
  }
}

function parseAddress(text: string, defaultPort: number): Address {
  const [, ipv6, name, port = defaultPort] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?$/i.exec(text) ?? [];
  const host = ipv6 ?? name;
  if (host === undefined || Number(port) < 1 || Number(port) > 65_535) {
    throw new Error('has an address that is not host or host:port');
  }
  return { host, port: Number(port) };
}

function parseUserInfo(userInfo: string | undefined, hasOtherPassword: boolean): RedisOptions {
  if (userInfo === undefined) return {};
  const [username = '', ...rest] = userInfo.split(':');
  const password = decode(rest.join(':'));
  if (hasOtherPassword && password)
    throw new Error('has a password as well as another source of one: keep one');
  if (!hasOtherPassword && rest.length === 0)
    throw new Error('needs its credentials as user:password@ or :password@');
  return { username: decode(username) || undefined, password };
}

// Not URLSearchParams, which would turn a + in a password or path into a space.
function parseParameters(query: string): Map<string, string> {
  const parameters = new Map<string, string>();
  for (const pair of query.split('&').filter(Boolean)) {
    const [name = '', ...value] = pair.split('=');
    if (!PARAMETERS.includes(name)) throw new Error(`has a parameter other than ${PARAMETERS.join(', ')}`);
    parameters.set(name, decode(value.join('=')));
  }
  return parameters;
}

function readTls(parameters: Map<string, string>): ConnectionOptions {
  const tls: ConnectionOptions = {};
  if (parameters.has('servername')) tls.servername = parameters.get('servername');
  for (const name of TLS_FILES) {
    const path = parameters.get(name);
    if (path === undefined) continue;
    try {
      tls[name] = readFileSync(path);
    } catch (cause) {
      throw new Error(`names a ${name} file that cannot be read: ${path}`, { cause });
    }
  }
  return tls;
}

function readPasswordFile(path: string): RedisCredentials {
  if (!path) throw new Error('has an empty passwordFile');
  return passwordFromFile(path);
}

function parseUrl(url: string, given?: RedisCredentials): RedisTarget {
  const [, secure, topology, userInfo, hostList, path = '', query = ''] = URL_PARTS.exec(url.trim()) ?? [];
  if (hostList === undefined) {
    throw new Error(
      'must look like redis://host:6379, rediss://…, redis+sentinel://host1,host2/name or redis+cluster://host1,host2',
    );
  }
  const parameters = parseParameters(query);
  if (!secure && [...TLS_FILES, 'servername'].some((name) => parameters.has(name))) {
    throw new Error('has TLS parameters, so it must start with rediss');
  }
  const tls = secure ? readTls(parameters) : undefined;
  const passwordFile = parameters.get('passwordFile');
  if (given && passwordFile !== undefined)
    throw new Error('has a passwordFile as well as "credentials": keep one');
  const credentials = passwordFile === undefined ? given : readPasswordFile(passwordFile);
  const options: RedisOptions = { ...parseUserInfo(userInfo, credentials !== undefined), tls };
  const hosts = hostList.split(',').map((host) => host.trim());

  switch (topology?.toLowerCase()) {
    case 'sentinel':
      if (!/^[^/]+\/?$/.test(path)) throw new Error("must end with the primary's name, as in /mymaster");
      return {
        credentials,
        options: {
          ...options,
          name: decode(path.replace('/', '')),
          sentinels: hosts.map((host) => parseAddress(host, 26_379)),
          sentinelUsername: parameters.get('sentinelUsername'),
          sentinelPassword: parameters.get('sentinelPassword'),
          sentinelTLS: tls,
          enableTLSForSentinelMode: tls !== undefined,
        },
      };
    case 'cluster':
      if (!/^0?$/.test(path)) throw new Error('names a database, but a Cluster has only database 0');
      return { options, credentials, clusterSeeds: hosts.map((host) => parseAddress(host, 6379)) };
    default:
      if (hosts.length > 1) throw new Error('lists several hosts: use redis+sentinel:// or redis+cluster://');
      if (!/^\d*$/.test(path)) throw new Error('has a path that is not a database number');
      return { options: { ...options, ...parseAddress(hostList, 6379), db: Number(path) }, credentials };
  }
}

type StartupNode = string | number | Partial<ClusterSeed>;

/** A client that never connects reads the node exactly as the caller's own does. */
function readStartupNode(node: StartupNode): ClusterSeed {
  const {
    host = '127.0.0.1',
    port = 6379,
    username,
    password,
    tls,
  } = typeof node === 'string'
    ? new Redis(node, { lazyConnect: true }).options
    : typeof node === 'number'
      ? { port: node }
      : node;
  return { host, port, ...(password && { username, password }), ...(tls && { tls }) };
}

function copyClient(client: RedisClientLike): RedisTarget {
  if (!client.isCluster) return { options: { ...client.options } };
  const { startupNodes, options } = client as RedisClientLike & {
    startupNodes: StartupNode[];
    options: { redisOptions?: RedisOptions; natMap?: NatMap };
  };
  return {
    options: { ...options.redisOptions, natMap: options.natMap },
    clusterSeeds: startupNodes.map(readStartupNode),
  };
}

function readUrl(url: string, credentials?: RedisCredentials): RedisTarget {
  try {
    return parseUrl(url, credentials);
  } catch (cause) {
    throw new Error(`The Redis URL ${(cause as Error).message}.`, { cause });
  }
}

function readConnection(redis: RedisConnection): RedisTarget {
  if (typeof redis === 'string') return readUrl(redis);
  if (isIoredis(redis)) return copyClient(redis as RedisClientLike);
  refuseOtherClient(redis);
  const { url, credentials } = Object(redis) as { url?: unknown; credentials?: unknown };
  if (typeof url === 'string' && typeof credentials === 'function')
    return readUrl(url, credentials as RedisCredentials);
  // ioredis would fill the gaps with its defaults, and connect to whatever listens on this machine.
  throw new Error(
    'Redis must be given as a URL, an ioredis client, or { url, credentials } with a function.',
  );
}

/** Throws an Error that names the fault. It never quotes the URL, which may hold a password. */
export function parseRedisTarget(redis: RedisConnection, prefix: string): RedisTarget {
  const target = readConnection(redis);
  if (target.clusterSeeds && !/^[^{]*\{[^}]+\}/.test(prefix)) {
    throw new Error('On a Cluster the Redis prefix needs a hash tag, as in {keymesh}:.');
  }
  return target;
}
