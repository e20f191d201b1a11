import type { KeyEntry } from './key-entry.js';
import { registryNames } from './names.js';

/** The registry's two writes as Lua functions, for scripts that must make them in one step with their own. */
export const REGISTRY_LUA = `
local function publish_key(keys, events, iss, entry)
  if redis.call('HSETNX', keys, iss, entry) == 1 then
    redis.call('PUBLISH', events, cjson.encode({ type = 'key', iss = iss }))
  end
end

local function publish_revocation(revoked, events, ids, expiry)
  if #ids == 0 then return end
  for _, id in ipairs(ids) do redis.call('ZADD', revoked, 'GT', expiry, id) end
  redis.call('PUBLISH', events, cjson.encode({ type = 'revoked', ids = ids, ['until'] = expiry }))
end
`;

/** An ioredis `Redis` or `Cluster` that may write to the registry. */
export interface RegistryWriter {
  eval(script: string, keyCount: number, ...values: (string | number)[]): Promise<unknown>;
}

/** Publishes and announces a key. An `iss` that already has one keeps it. */
export async function publishKey(
  redis: RegistryWriter,
  iss: string,
  { jwk: { kty, crv, x, y }, expiresAt, instance }: KeyEntry,
  prefix?: string,
): Promise<void> {
  const { keys, events } = registryNames(prefix);
  const entry = JSON.stringify({ jwk: { kty, crv, x, y }, expiresAt, instance });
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
  const { revoked, events } = registryNames(prefix);
  const call = 'publish_revocation(KEYS[1], ARGV[1], cjson.decode(ARGV[2]), tonumber(ARGV[3]))';
  await redis.eval(
    `#!lua flags=allow-oom\n${REGISTRY_LUA} ${call}`,
    1,
    revoked,
    events,
    JSON.stringify(ids),
    until,
  );
}
