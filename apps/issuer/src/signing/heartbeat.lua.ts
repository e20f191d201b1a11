import { REGISTRY_FORMAT } from '@keymesh/registry';
import { MAX_CLOCK_SKEW } from '@keymesh/token';
import { DATA_VERSION } from '../store/names.js';
import { Script } from '../store/script.js';
import { ADMINS_LUA } from '../users/users.lua.js';
import { KEY_ENTRIES_LUA } from './key-entries.lua.js';
import type { OwnKey } from './key-ring.js';
import { OUTAGES_LUA } from './outages.lua.js';

/** One value of the `signers` hash: what an issuer last said about a key. */
export interface SignerRecord extends Pick<OwnKey, 'signsFrom' | 'signsUntil' | 'state'> {
  /** By Redis's clock. */
  readonly seenMs: number;
  readonly clockOffsetMs: number;
  readonly stopped: boolean;
}

interface Args {
  /** How many revocations the issuer holds that matter after a Unix second. Absent right after a restore. */
  readonly held?: { readonly count: number; readonly after: number };
  readonly own: readonly {
    readonly iss: string;
    readonly entry: string;
    readonly record: Omit<SignerRecord, 'seenMs' | 'clockOffsetMs'>;
  }[];
  readonly clockMs: number;
  /** Without the replicas' word every refresh gets 503, so for the grace time that is an outage too. */
  readonly replicated: boolean;
  readonly adminRole: string;
}

export type BeatResult =
  | { readonly status: 'incompatible' }
  | { readonly status: 'lost' }
  | {
      readonly status: 'done';
      readonly hasAdmin: boolean;
      /** Every key in the registry → its expiry. */
      readonly keys: Readonly<Record<string, number>>;
      /** The issuer's own keys that are revoked → their score. */
      readonly revoked: Readonly<Record<string, number>>;
    };

/**
 * Publishes an issuer's keys, prunes, and announces that it is alive. Writes nothing if Redis has lost
 * revocations: those come first, because `format` tells a new mirror that the registry is whole.
 */
export const heartbeat = new Script<
  'keys' | 'format' | 'data_version' | 'signers' | 'pulse' | 'role_holders',
  Args,
  BeatResult
>({
  keys: ['keys', 'format', 'data_version', 'signers', 'pulse', 'role_holders'],
  allowOom: true,
  lua: `${KEY_ENTRIES_LUA} ${ADMINS_LUA} ${OUTAGES_LUA}
local format, version = redis.call('GET', keys.format), redis.call('GET', keys.data_version)
if (format and format ~= '${REGISTRY_FORMAT}') or (version and version ~= '${DATA_VERSION}') then
  return { status = 'incompatible' }
end
if args.held and (not format or redis.call('ZCOUNT', keys.revoked, args.held.after, '+inf') < args.held.count) then
  return { status = 'lost' }
end

local now, revoked = now_ms(), {}
for _, key in ipairs(args.own) do
  local score = redis.call('ZSCORE', keys.revoked, key.iss)
  if score then revoked[key.iss] = math.min(tonumber(score), LATEST)
  elseif key.record.state == 'abandoned' then revoke({ key.iss }, expiry_of(key.entry))
  else publish_key(keys.keys, events, key.iss, key.entry) end
  if redis.call('HEXISTS', keys.keys, key.iss) == 1 then
    key.record.seenMs, key.record.clockOffsetMs = now, args.clockMs - now
    redis.call('HSET', keys.signers, key.iss, cjson.encode(key.record))
  end
end
if not version then redis.call('SET', keys.data_version, '${DATA_VERSION}') end
if not format then redis.call('SET', keys.format, '${REGISTRY_FORMAT}') end

redis.call('ZREMRANGEBYSCORE', keys.revoked, '-inf', math.floor(now / 1000) - 1)
local expiries = key_expiries()
for iss, expiry in pairs(expiries) do
  if expiry + ${MAX_CLOCK_SKEW} < now / 1000 then
    redis.call('HDEL', keys.keys, iss)
    redis.call('HDEL', keys.signers, iss)
    expiries[iss] = nil
  end
end

if args.replicated then
  local from = outage_under_way(now)
  if from then redis.call('HSET', keys.pulse, 'outage_start', from, 'outage_end', now) end
  redis.call('HSET', keys.pulse, 'last', now)
end
redis.call('PUBLISH', events, '{"type":"alive"}')
return { status = 'done', hasAdmin = count_admins() > 0, keys = expiries, revoked = revoked }`,
});
