import { type RegistryNames, registryNames } from '@keymesh/registry';
import { LOCKED_DEFAULT_USER, serviceRules } from '@keymesh/registry/acl';
import type { Redis } from 'ioredis';
import { count } from '../terminal/format.js';
import { failed, ok, type Outcome, skipped, warning } from './finding.js';
import { ifAllowed } from './redis-access.js';
import { findWritingServices, type RedisUser, type RedisUsers } from './redis-users.js';

const CLOSE_DEFAULT = `Give each user a password, and put this in the ACL file: ${LOCKED_DEFAULT_USER.trim()}`;
const AS_ADMINISTRATOR = "Run doctor once as Redis's administrator.";
const REFUSED = /^(NOAUTH|NOPERM|WRONGPASS)/;

const harmOf = (hasTrust: boolean): string => (hasTrust ? 'delete data and stop logins' : 'sign tokens');

/** Tries a write that can change nothing: the removal of a key whose name no issuer has. */
async function rightsOf(stranger: Redis, names: RegistryNames): Promise<'write' | 'read' | 'none'> {
  if ((await ifAllowed(stranger.hdel(names.keys, ''))) !== undefined) return 'write';
  return (await ifAllowed(stranger.hmget(names.keys, ''))) === undefined ? 'none' : 'read';
}

/** Needs no rights: it connects to the same server once more, without credentials. */
export async function checkPassword(
  client: Redis,
  names: RegistryNames,
  hasTrust: boolean,
): Promise<Outcome> {
  const stranger = client.duplicate({ username: undefined, password: undefined });
  let refusal = '';
  stranger.on('error', ({ message }: Error) => (refusal ||= message));
  let rights = 'none';
  try {
    await stranger.connect();
    rights = await rightsOf(stranger, names);
  } catch (error) {
    refusal ||= (error as Error).message;
    if (!REFUSED.test(refusal)) return skipped(`A connection without credentials failed: ${refusal}`);
  } finally {
    stranger.disconnect();
  }
  if (rights === 'none') return ok('The registry is closed to anyone without a password.');
  const { tls } = client.options;
  const cert = typeof tls === 'object' && tls.cert !== undefined;
  const who = `Without a password, ${cert ? 'any holder of a client certificate' : 'anyone who reaches Redis'}`;
  if (rights === 'read')
    return warning(`${who} can read the registry, though not write to it.`, CLOSE_DEFAULT);
  const isLoopback = /^(127\.|::1$)/.test(client.stream.remoteAddress ?? '');
  return (isLoopback || cert ? warning : failed)(
    `${who} can write to it, and so ${harmOf(hasTrust)}.`,
    CLOSE_DEFAULT,
  );
}

const namesOf = (users: readonly RedisUser[]): string => users.map(({ name }) => name).join(', ');

/** Whether some user can read the registry but not write to it, as a resource service's should. */
export async function checkServiceUser(
  client: Redis,
  prefix: string,
  users: RedisUsers,
  hasTrust: boolean,
): Promise<Outcome> {
  const fix = `Give resource services a read-only user in the ACL file: user keymesh-service on >PASSWORD ${serviceRules(prefix)}`;
  if (users === 'ACL LIST') return skipped('This Redis user may not run ACL LIST.', AS_ADMINISTRATOR);
  if (users === 'ACL DRYRUN')
    return skipped("Users' rights cannot be tried: that needs ACL DRYRUN, of Redis 7.", fix);
  const readers = users.filter(({ canRead, canWrite }) => canRead && !canWrite);
  const withoutPolicy = readers.filter(({ canReadPolicy }) => !canReadPolicy);
  if (withoutPolicy.length > 0 && (await ifAllowed(client.exists(registryNames(prefix).policy)))) {
    return warning(
      `There is a policy, and these read-only users may not read it: ${namesOf(withoutPolicy)}.`,
      `A service with policy: 'fleet' needs these rules: ${serviceRules(prefix)}`,
    );
  }
  const canWrite = `Can write to the registry: ${namesOf(users.filter((user) => user.canWrite)) || 'nobody'}.`;
  return readers.length > 0
    ? ok(`Read-only, for services: ${namesOf(readers)}. ${canWrite}`)
    : warning(
        `No user is read-only, so any service could ${hasTrust ? harmOf(hasTrust) : 'make itself an issuer'}. ${canWrite}`,
        fix,
      );
}

const defaultWrites = (hasTrust: boolean): string =>
  `The default user is on and can write, so whoever may connect as it can ${harmOf(hasTrust)}.`;

/** Why others than its owner can act as this user, which can write. */
function sharingOf(writer: RedisUser, users: readonly RedisUser[], hasTrust: boolean): string[] {
  if (writer.name === 'default') return [defaultWrites(hasTrust)];
  if (writer.isOpen) return [`The user ${writer.name} can write, and takes any password.`];
  const twins = users.filter(
    ({ canWrite, passwords }) => !canWrite && passwords.some((digest) => writer.passwords.includes(digest)),
  );
  return twins.length === 0
    ? []
    : [`The user ${writer.name} can write, and has the same password as ${namesOf(twins)}.`];
}

/** Whether only issuers and administrators can write. A read-only user is no use while services know another. */
export async function checkWriters(
  client: Redis,
  prefix: string,
  users: RedisUsers,
  hasTrust: boolean,
): Promise<Outcome> {
  const fix =
    'Give issuers and services a user and a password each, as docs/deployment.md shows. Then change the ' +
    `passwords that were shared, and put this in the ACL file: ${LOCKED_DEFAULT_USER.trim()}`;
  if (typeof users === 'string') {
    // Only this connection's own rights can be tried.
    const isDefault = (client.options.username || 'default') === 'default';
    return isDefault && (await rightsOf(client, registryNames(prefix))) === 'write'
      ? warning(defaultWrites(hasTrust), fix)
      : skipped(`Without ${users}, nothing tells whether the default user can write.`, AS_ADMINISTRATOR);
  }
  const writers = users.filter(({ canWrite }) => canWrite);
  const problems = writers.flatMap((writer) => sharingOf(writer, users, hasTrust));
  const services = await findWritingServices(
    client,
    prefix,
    writers.map(({ name }) => name),
  );
  if (services?.count) {
    problems.push(
      `Besides the issuers, a user that can write is used by ${count(services.count, 'service')}: ${services.users.join(' or ')}.`,
    );
  }
  if (problems.length > 0) return warning(problems.join(' '), fix);
  const named = 'Each user that can write has a name and a password of its own';
  return services
    ? ok(`${named}, and no running service uses one.`)
    : skipped(`${named}. Whether services use one needs CLIENT LIST and PUBSUB.`, AS_ADMINISTRATOR);
}
