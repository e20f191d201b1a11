import type { RegistryNames } from '@keymesh/registry';
import { LOCKED_DEFAULT_USER } from '@keymesh/registry/acl';
import type { Redis } from 'ioredis';
import { failed, ok, type Outcome, skipped, warning } from './finding.js';
import { ifAllowed, readConfig, readInfo } from './redis-access.js';

const DURABLE =
  'redis.conf should say "appendonly yes" and "appendfsync always". For a hosted Redis, see docs/hosted-redis.md.';
const NEARLY_FULL = 0.9;

export async function checkPersistence(client: Redis): Promise<Outcome> {
  const info = await readInfo(client, 'persistence');
  if (info.aof_enabled === undefined)
    return skipped('INFO does not tell this Redis user of persistence.', DURABLE);
  if (info.aof_last_write_status === 'err' || info.rdb_last_bgsave_status === 'err') {
    return failed(
      "Redis's last write to disk failed.",
      "Look at its log, and at its folder's space and owner.",
    );
  }
  if (info.aof_enabled !== '1') {
    const snapshots = await readConfig(client, 'save');
    if (snapshots === '')
      return failed('Redis saves nothing: a restart loses every user and client.', DURABLE);
    const unless = snapshots === undefined ? ', unless its host keeps a log of its own' : '';
    return warning(
      `There is no append-only file: a crash loses every change since the last snapshot${unless}.`,
      DURABLE,
    );
  }
  const fsync = await readConfig(client, 'appendfsync');
  if (fsync === undefined) {
    return skipped(
      'The append-only file is on, but this Redis user may not read appendfsync (CONFIG GET).',
      DURABLE,
    );
  }
  return fsync === 'always'
    ? ok('Every change is on disk before it is answered.')
    : warning(`appendfsync is ${fsync}: a power cut can undo the latest changes.`, DURABLE);
}

/** At start-up Redis replays a script's writes with the default user's rights, and drops those that they forbid. */
export async function checkReplay(client: Redis, names: RegistryNames): Promise<Outcome> {
  const fix = `The ACL file should say: ${LOCKED_DEFAULT_USER.trim()}`;
  const answer = await ifAllowed(
    client.call('ACL', 'DRYRUN', 'default', 'HSET', names.keys, 'field', 'value'),
  );
  if (answer === undefined)
    return skipped("The default user's rights cannot be tried without ACL DRYRUN.", fix);
  if (answer === 'OK') return ok('The default user has the rights that loading the append-only file needs.');
  const message =
    'The default user may not write. If Redis starts so, it drops recent changes as it loads the append-only file.';
  // One that is on may have been narrowed after the start, as in the demo.
  const isOff = (await ifAllowed(client.acl('LIST')))?.some((rule) => rule.startsWith('user default off'));
  return (isOff ? failed : warning)(message, fix);
}

export async function checkEviction(client: Redis): Promise<Outcome> {
  const fix = 'Set maxmemory-policy to noeviction. Keep caches in another Redis.';
  const { maxmemory_policy: policy, maxmemory, used_memory: used } = await readInfo(client, 'memory');
  if (policy === undefined) return skipped('INFO does not tell this Redis user of the eviction policy.', fix);
  const isVolatile = policy.startsWith('volatile-');
  if (policy !== 'noeviction' && !isVolatile) {
    const { evicted_keys: evicted = '0' } = await readInfo(client, 'stats');
    return evicted === '0'
      ? failed(`maxmemory-policy is ${policy}: when full, Redis drops data that Keymesh relies on.`, fix)
      : failed(
          `maxmemory-policy is ${policy}, and Redis has evicted ${evicted} names: users and sessions may be lost.`,
          `${fix} Tokens of what was lost end only with their key: see keymesh issuers revoke.`,
        );
  }
  const share = Number(maxmemory) > 0 ? Number(used) / Number(maxmemory) : 0;
  if (share >= NEARLY_FULL) {
    return warning(
      `Redis uses ${Math.round(100 * share)}% of maxmemory. When it is full, logins fail.`,
      'Raise maxmemory.',
    );
  }
  return ok(
    isVolatile
      ? `Under ${policy} Redis evicts only names with an expiry, and upgraded issuers rely on none.`
      : 'Redis never evicts.',
  );
}

export async function checkDataLoss(client: Redis, prefix: string): Promise<Outcome> {
  const record = await ifAllowed(client.get(`${prefix}data-loss`));
  if (record === undefined)
    return skipped(
      'This Redis user may not read whether data was lost.',
      "Run doctor with the issuers' Redis user.",
    );
  const loss = JSON.parse(record ?? 'null') as {
    cause: string;
    noticedMs: number;
    acknowledged?: true;
  } | null;
  if (!loss || loss.acknowledged) return ok('No loss of data waits to be acknowledged.');
  return failed(
    `Redis has lost data (${loss.cause.replace('_', ' ')}), as noticed at ${new Date(loss.noticedMs).toISOString()}.`,
    'Restore a backup or make the lost changes again. Then run keymesh data-loss --acknowledge. If no admin can log in, run keymesh recover-admin first.',
  );
}
