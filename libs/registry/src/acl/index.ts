// The least that each kind of process needs in Redis, as the rules of an ACL file.
import { createHash } from 'node:crypto';
import { registryNames } from '../names.js';

/** Keeps a name from being read as a pattern, or from ending the rule. */
const literal = (name: string): string => name.replace(/[*?[\]\\]/g, '\\$&').replace(/\s/g, '?');

const CONNECT = '+hello +ping +select +cluster|keyslot +cluster|slots';

/**
 * Nobody can log in as this user, but it must keep its permissions: Redis and Valkey replay a script's writes
 * from the append-only file under them, and drop those that they forbid.
 */
export const LOCKED_DEFAULT_USER = 'user default off resetpass ~* &* +@all\n';

/** Reads the registry, and publishes reports. The selector in parentheses keeps `publish` away from the events. */
export function serviceRules(prefix: string): string {
  const { keys, revoked, format, policy, events, reports } = registryNames(literal(prefix));
  return `%R~${keys} %R~${revoked} %R~${format} %R~${policy} resetchannels &${events} -@all ${CONNECT} +subscribe +get +hmget +hscan +zscan (&${reports} +publish)`;
}

/** Reads and writes under the prefix and its shards, and cannot flush, configure or replicate the server. */
export function issuerRules(prefix: string): string {
  const names = `${literal(prefix)}*`;
  const data = '+@read +@write +@transaction +@pubsub -@dangerous -function';
  const scripts = '+eval +evalsha +eval_ro +evalsha_ro +script|load';
  return `~${names} ~{????}${names} resetchannels &${names} -@all ${data} ${scripts} ${CONNECT} +asking +time +wait +info`;
}

/** One line of an ACL file. It holds the password's hash alone. */
export function aclUser(name: string, password: string | undefined, rules: string): string {
  const proof = password === undefined ? 'nopass' : `#${createHash('sha256').update(password).digest('hex')}`;
  return `user ${name} on ${proof} ${rules}\n`;
}
