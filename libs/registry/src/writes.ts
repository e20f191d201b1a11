import type { KeyEntry } from './key-entry.js';
import { registryNames } from './names.js';
import { refuseNodeRedis } from './other-clients.js';

/**
 * The registry's two writes as Lua functions, for scripts that must make them in one step with their own. `db` is the
 * number of the script's database. Without it, mirrors of the server's other databases honour the revocation too.
 */
export const REGISTRY_LUA = `
local function publish_key(keys, events, iss, entry, db)
  if redis.call('HSETNX', keys, iss, entry) == 1 then
    redis.call('PUBLISH', events, cjson.encode({ type = 'key', iss = iss, db = db }))
  end
end

local function publish_revocation(revoked, events, ids, expiry, db)
  if #ids == 0 then return end
  for _, id in ipairs(ids) do redis.call('ZADD', revoked, 'GT', expiry, id) end
  redis.call('PUBLISH', events, cjson.encode({ type = 'revoked', ids = ids, ['until'] = expiry, db = db }))
end
`;

// A client can be wrong about its database, as after a refused SELECT, and mirrors ignore an event that names another.
// So the event names it only if the revocation is found there. A script's SELECT does not outlast the script.
const REVOKE_LUA = `#!lua flags=allow-oom
local ids, expiry, db = cjson.decode(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
if #ids == 0 then return end
for _, id in ipairs(ids) do redis.call('ZADD', KEYS[1], 'GT', expiry, id) end
local score = db and redis.pcall('SELECT', db).ok and redis.pcall('ZSCORE', KEYS[1], ids[1])
if (tonumber(score) or -math.huge) < expiry then db = nil end
redis.call('PUBLISH', ARGV[1], cjson.encode({ type = 'revoked', ids = ids, ['until'] = expiry, db = db }))
`;

/** An ioredis `Redis` or `Cluster` that may write to the registry. */
export interface RegistryWriter {
  eval(script: string, keyCount: number, ...values: (string | number)[]): Promise<unknown>;
}

/** Publishes and announces a key. An `iss` that already has one keeps it. */
export async function publishKey(
  redis: RegistryWriter,
  iss: string,
  { jwk: { kty, crv, x, y }, expiresAt, instance, endorsement }: KeyEntry,
  prefix?: string,
): Promise<void> {
  refuseNodeRedis(redis);
  const { keys, events } = registryNames(prefix);
  const entry = JSON.stringify({ jwk: { kty, crv, x, y }, expiresAt, instance, endorsement });
  await redis.eval(
    `${REGISTRY_LUA} publish_key(KEYS[1], ARGV[1], ARGV[2], ARGV[3])`,
    1,
    keys,
    events,
    iss,
    entry,
  );
}

/** Revokes ids until a Unix second that is at least 60 s past the `exp` of every token that carries them. */
export async function revoke(
  redis: RegistryWriter,
  ids: readonly string[],
  until: number,
  prefix?: string,
): Promise<void> {
  refuseNodeRedis(redis);
  const { revoked, events } = registryNames(prefix);
  const { condition, options } = redis as { condition?: { select?: number }; options?: { db?: number } };
  const database = condition?.select ?? options?.db ?? '';
  await redis.eval(REVOKE_LUA, 1, revoked, events, JSON.stringify(ids), until, database);
}
