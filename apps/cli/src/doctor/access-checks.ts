import { type RegistryNames, registryNames } from '@keymesh/registry';
import { LOCKED_DEFAULT_USER, serviceRules } from '@keymesh/registry/acl';
import type { Redis } from 'ioredis';
import { failed, ok, type Outcome, skipped, warning } from './finding.js';
import { ifAllowed } from './redis-access.js';

const CLOSE_DEFAULT = `Give each user a password, and put this in the ACL file: ${LOCKED_DEFAULT_USER.trim()}`;
const REFUSED = /^(NOAUTH|NOPERM|WRONGPASS)/;

/** Tries a write that can change nothing: the removal of a key whose name no issuer has. */
async function rightsOf(stranger: Redis, names: RegistryNames): Promise<'write' | 'read' | 'none'> {
  if ((await ifAllowed(stranger.hdel(names.keys, ''))) !== undefined) return 'write';
  return (await ifAllowed(stranger.hmget(names.keys, ''))) === undefined ? 'none' : 'read';
}

/** Needs no rights: it connects to the same server once more, without credentials. */
export async function checkPassword(client: Redis, names: RegistryNames): Promise<Outcome> {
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
    `${who} can write to it, and so sign tokens.`,
    CLOSE_DEFAULT,
  );
}

/** Whether some user can read the registry but not write to it, as a resource service's should. */
export async function checkServiceUser(client: Redis, prefix: string): Promise<Outcome> {
  const names = registryNames(prefix);
  const fix = `Give resource services a read-only user in the ACL file: user keymesh-service on >PASSWORD ${serviceRules(prefix)}`;
  const rules = await ifAllowed(client.acl('LIST'));
  if (rules === undefined) {
    return skipped('This Redis user may not run ACL LIST.', "Run doctor once as Redis's administrator.");
  }
  const readers: string[] = [];
  const writers: string[] = [];
  const withoutPolicy: string[] = [];
  for (const rule of rules) {
    const [, user = '', ...flags] = rule.split(' ');
    if (!flags.includes('on')) continue;
    const ask = (...command: string[]): Promise<unknown> =>
      ifAllowed(client.call('ACL', 'DRYRUN', user, ...command));
    const read = await ask('HSCAN', names.keys, '0');
    if (read === undefined)
      return skipped("Users' rights cannot be tried: that needs ACL DRYRUN, of Redis 7.", fix);
    const writes = await Promise.all([
      ask('HSET', names.keys, 'field', 'value'),
      ask('ZREM', names.revoked, 'member'),
      ask('PUBLISH', names.events, 'message'),
    ]);
    if (writes.includes('OK')) writers.push(user);
    else if (read === 'OK') {
      readers.push(user);
      if ((await ask('HMGET', names.policy, 'version')) !== 'OK') withoutPolicy.push(user);
    }
  }
  if (withoutPolicy.length > 0 && (await ifAllowed(client.exists(names.policy)))) {
    return warning(
      `There is a policy, and these read-only users may not read it: ${withoutPolicy.join(', ')}.`,
      `A service with policy: 'fleet' needs these rules: ${serviceRules(prefix)}`,
    );
  }
  const canWrite = `Can write to the registry: ${writers.join(', ') || 'nobody'}.`;
  return readers.length > 0
    ? ok(`Read-only, for services: ${readers.join(', ')}. ${canWrite}`)
    : warning(`No user is read-only, so any service could make itself an issuer. ${canWrite}`, fix);
}
