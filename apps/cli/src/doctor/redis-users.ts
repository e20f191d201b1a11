// What each of Redis's users may do to Keymesh's data, as Redis itself judges it.
import { registryNames } from '@keymesh/registry';
import type { Redis } from 'ioredis';
import { ifAllowed } from './redis-access.js';

export interface RedisUser {
  readonly name: string;
  /** Digests of its passwords. */
  readonly passwords: readonly string[];
  /** Any password will do. */
  readonly isOpen: boolean;
  readonly canWrite: boolean;
  readonly canRead: boolean;
  readonly canReadPolicy: boolean;
}

/** The users that are on, or the command that Redis refused. */
export type RedisUsers = readonly RedisUser[] | 'ACL LIST' | 'ACL DRYRUN';

export async function listUsers(client: Redis, prefix: string): Promise<RedisUsers> {
  const names = registryNames(prefix);
  // Each of these is enough to get a token that was never granted, or to revive a revoked one.
  const writes = [
    ['HSET', names.keys, 'field', 'value'],
    ['HSET', names.policy, 'field', 'value'],
    ['ZREM', names.revoked, 'member'],
    ['DEL', names.revoked],
    ['SET', `${prefix}user:handle`, 'value'],
    ['PUBLISH', names.events, 'message'],
    ['ACL', 'SETUSER', 'name'],
  ];
  const rules = await ifAllowed(client.acl('LIST'));
  if (rules === undefined) return 'ACL LIST';
  const users: RedisUser[] = [];
  for (const rule of rules) {
    const [, name = '', ...flags] = rule.split(' ');
    if (!flags.includes('on')) continue;
    const ask = (command: string[]): Promise<unknown> =>
      ifAllowed(client.call('ACL', 'DRYRUN', name, ...command));
    const [read, readPolicy, ...written] = await Promise.all(
      [['HSCAN', names.keys, '0'], ['HMGET', names.policy, 'version'], ...writes].map(ask),
    );
    if (read === undefined) return 'ACL DRYRUN';
    users.push({
      name,
      passwords: flags.filter((flag) => flag.startsWith('#')),
      isOpen: flags.includes('nopass'),
      canWrite: written.includes('OK'),
      canRead: read === 'OK',
      canReadPolicy: readPolicy === 'OK',
    });
  }
  return users;
}

/**
 * How many services, at least, are connected as a user that can write, and those users. Each service and each issuer
 * listens for events on one connection, so the listeners that are neither read-only nor an issuer's are theirs.
 */
export async function findWritingServices(
  client: Redis,
  prefix: string,
  writers: readonly string[],
): Promise<{ count: number; users: string[] } | undefined> {
  const { events, reports } = registryNames(prefix);
  const [list, listeners, recorded, live] = await Promise.all([
    ifAllowed(client.client('LIST', 'TYPE', 'PUBSUB') as Promise<string>),
    ifAllowed(client.pubsub('NUMSUB', events, reports)),
    ifAllowed(client.hlen(`${prefix}issuers`)),
    // It has the issuers of the first release too.
    ifAllowed(client.zcard(`${prefix}issuer-clocks`)),
  ]);
  if (list === undefined || listeners === undefined || recorded === undefined || live === undefined)
    return undefined;
  const subscribers = [...list.matchAll(/ db=(\d+) .* user=(\S+)/g)].map(([, db, user = '']) => ({
    user,
    isOurs: Number(db) === (client.options.db ?? 0) && writers.includes(user),
  }));
  const users = subscribers.filter(({ isOurs }) => isOurs).map(({ user }) => user);
  // Redis does not say who listens to which channel, so every other subscriber is taken for a listener.
  const mirrors = Math.min(
    Number(listeners[1]) - (subscribers.length - users.length),
    users.length - Number(listeners[3]),
  );
  return { count: Math.max(0, mirrors - Math.max(recorded, live)), users: [...new Set(users)].sort() };
}
