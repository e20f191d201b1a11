import type { Redis } from 'ioredis';
import { failed, ok, type Outcome, skipped, warning } from './finding.js';
import { readConfig, readInfo } from './redis-access.js';

const DURABLE = 'redis.conf should say "appendonly yes" and "appendfsync always".';
const NEARLY_FULL = 0.9;

export async function checkPersistence(client: Redis): Promise<Outcome> {
  const info = await readInfo(client, 'persistence');
  if (info.aof_enabled === undefined) return skipped('This Redis user may not run INFO.', DURABLE);
  if (info.aof_last_write_status === 'err' || info.rdb_last_bgsave_status === 'err') {
    return failed(
      "Redis's last write to disk failed.",
      "Look at its log, and at its folder's space and owner.",
    );
  }
  if (info.aof_enabled !== '1') {
    return (await readConfig(client, 'save')) === ''
      ? failed('Redis saves nothing: a restart loses every user and client.', DURABLE)
      : warning('There is no append-only file: a crash loses every change since the last snapshot.', DURABLE);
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

export async function checkEviction(client: Redis): Promise<Outcome> {
  const fix = 'redis.conf should say "maxmemory-policy noeviction". Keep caches in another Redis.';
  const { maxmemory_policy: policy, maxmemory, used_memory: used } = await readInfo(client, 'memory');
  if (policy === undefined) return skipped('This Redis user may not run INFO.', fix);
  if (policy !== 'noeviction') {
    return failed(`maxmemory-policy is ${policy}: when full, Redis drops data that Keymesh relies on.`, fix);
  }
  const share = Number(maxmemory) > 0 ? Number(used) / Number(maxmemory) : 0;
  if (share < NEARLY_FULL) return ok('Redis never evicts.');
  return warning(
    `Redis uses ${Math.round(100 * share)}% of maxmemory. When it is full, logins fail.`,
    'Raise maxmemory.',
  );
}
