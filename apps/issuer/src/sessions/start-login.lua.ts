import { Script } from '../store/script.js';
import { type Grant, type Lifetimes, type LoginRecord, LOGINS_LUA } from './logins.lua.js';

const MAX_LOGINS = 100;
const MAX_KNOWN_NETWORKS = 10;

interface Args {
  readonly handle: string;
  readonly id: string;
  /** The user's stamp when the password was checked. */
  readonly stamp: string;
  readonly upgradedHash?: string;
  readonly network: string;
  readonly login: Omit<LoginRecord, 'created' | 'used' | 'ends' | 'exp'>;
  readonly lifetimes: Lifetimes;
}

/** Starts a login, unless the user's password changed or they were disabled while it was being hashed. */
export const startLogin = new Script<'user' | 'logins', Args, Grant | false>({
  keys: ['user', 'logins'],
  durable: true,
  lua: `${LOGINS_LUA}
local user, now = get_json(keys.user), now_ms()
if not user or user.disabled or user.stamp ~= args.stamp then return false end

local networks = { args.network }
for _, network in ipairs(user.networks or {}) do
  if network ~= args.network and #networks < ${MAX_KNOWN_NETWORKS} then table.insert(networks, network) end
end
if args.upgradedHash or not user.networks or user.networks[1] ~= args.network then
  user.hash, user.networks = args.upgradedHash or user.hash, networks
  redis.call('SET', keys.user, cjson.encode(user))
end

local logins, count, oldest = all_logins(keys.logins), 0, nil
-- One that has ended by itself goes before any that is live.
local function age_rank(login) return login.ends <= now and 0 or login.created end
for id, login in pairs(logins) do
  if needed_until(login) < now then
    redis.call('HDEL', keys.logins, id)
  else
    count = count + 1
    if not oldest or age_rank(login) < age_rank(logins[oldest]) then oldest = id end
  end
end
local detail = { session = args.id, audience = args.login.audience }
if count >= ${MAX_LOGINS} then
  end_logins(keys.logins, args.handle, { [oldest] = logins[oldest] })
  detail.ended_session = oldest
end

args.login.created, args.login.exp = now, 0
audit({ detail = detail })
return grant(keys.logins, args.handle, args.id, args.login, user, args.lifetimes, now)`,
});
