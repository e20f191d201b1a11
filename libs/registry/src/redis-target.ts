import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import type { RedisOptions } from 'ioredis';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface RedisTarget {
  readonly options: RedisOptions;
  /** Present for Cluster: the nodes to ask which primary owns the prefix's slot. */
  readonly clusterSeeds?: readonly Address[];
}

/** An ioredis `Redis` or `Cluster`. Only its options are read: it is never used, changed or closed. */
export interface RedisClientLike {
  readonly options: object;
  readonly isCluster?: boolean;
}

// A password may hold an unescaped @, / or ?, and a parameter an @. So credentials end before the first parameter.
const URL_PARTS =
  /^redis(s?)(?:\+(sentinel|cluster))?:\/\/(?:((?:(?!\?(?:ca|cert|key|servername|sentinel\w+)=).)*)@)?([^/?#@]+)(?:\/([^?#]*))?(?:\?([^#]*))?$/i;
const TLS_FILES = ['ca', 'cert', 'key'] as const;
const PARAMETERS: readonly string[] = [...TLS_FILES, 'servername', 'sentinelUsername', 'sentinelPassword'];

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

function parseCredentials(userInfo: string | undefined): RedisOptions {
  if (userInfo === undefined) return {};
  const colon = userInfo.indexOf(':');
  if (colon < 0) throw new Error('needs its credentials as user:password@ or :password@');
  return {
    username: decode(userInfo.slice(0, colon)) || undefined,
    password: decode(userInfo.slice(colon + 1)),
  };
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

function parseUrl(url: string): RedisTarget {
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
  const options: RedisOptions = { ...parseCredentials(userInfo), tls };
  const hosts = hostList.split(',').map((host) => host.trim());

  switch (topology?.toLowerCase()) {
    case 'sentinel':
      if (!/^[^/]+\/?$/.test(path)) throw new Error("must end with the primary's name, as in /mymaster");
      return {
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
      return { options, clusterSeeds: hosts.map((host) => parseAddress(host, 6379)) };
    default:
      if (hosts.length > 1) throw new Error('lists several hosts: use redis+sentinel:// or redis+cluster://');
      if (!/^\d*$/.test(path)) throw new Error('has a path that is not a database number');
      return { options: { ...options, ...parseAddress(hostList, 6379), db: Number(path) } };
  }
}

function copyClient(client: RedisClientLike): RedisTarget {
  if (!client.isCluster) return { options: { ...client.options } };
  const { startupNodes, options } = client as RedisClientLike & {
    startupNodes: (string | number | Partial<Address>)[];
    options: { redisOptions?: RedisOptions };
  };
  const clusterSeeds = startupNodes.map((node) => {
    if (typeof node === 'string') return parseAddress(node.replace(/^.*(?:@|\/\/)|\/.*$/g, ''), 6379);
    return { host: '127.0.0.1', port: 6379, ...(typeof node === 'number' ? { port: node } : node) };
  });
  return { options: { ...options.redisOptions }, clusterSeeds };
}

/** Throws an Error that names the fault. It never quotes the URL, which may hold a password. */
export function parseRedisTarget(redis: string | RedisClientLike, prefix: string): RedisTarget {
  let target: RedisTarget;
  try {
    target = typeof redis === 'string' ? parseUrl(redis) : copyClient(redis);
  } catch (cause) {
    throw new Error(`The Redis URL ${(cause as Error).message}.`, { cause });
  }
  if (target.clusterSeeds && !/^[^{]*\{[^}]+\}/.test(prefix)) {
    throw new Error('On a Cluster the Redis prefix needs a hash tag, as in {keymesh}:.');
  }
  return target;
}
