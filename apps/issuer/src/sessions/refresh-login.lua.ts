import { OUTAGES_LUA } from '../signing/outages.lua.js';
import { Script } from '../store/script.js';
import { type Grant, type Lifetimes, LOGINS_LUA } from './logins.lua.js';

const MAX_RECENT_ROTATIONS = 16;

interface Args {
  readonly handle: string;
  readonly id: string;
  /** Digests of the presented token's secrets. */
  readonly fixed: string;
  readonly rotating: string;
  /** A new salt, and the digest of the successor that it gives. */
  readonly salt: string;
  readonly successor: string;
  readonly graceMs: number;
  readonly lifetimes: Lifetimes;
}

export type RefreshRefusal = 'unknown' | 'expired' | 'revoked' | 'reused';

/** Rotates a refresh token. The result's `salt` gives the successor: on a retry it is the first call's. */
export const refreshLogin = new Script<
  'user' | 'logins' | 'pulse',
  Args,
  (Grant & { readonly salt: string }) | RefreshRefusal
>({
  keys: ['user', 'logins', 'pulse'],
  durable: true,
  lua: `${LOGINS_LUA} ${OUTAGES_LUA}
local login, now = get_login(keys.logins, args.id), now_ms()
if not login or login.fixed ~= args.fixed then return 'unknown' end
local lifetimes = args.lifetimes
if now >= math.min(login.ends, login.used + lifetimes.idle * 1000, login.created + lifetimes.max * 1000) then
  return 'expired'
end

local user = get_json(keys.user)
if not user or user.disabled or redis.call('ZSCORE', keys.revoked, sid_of(args.handle, args.id, login)) then
  end_logins(keys.logins, args.handle, { [args.id] = login })
  return 'revoked'
end

-- The grace time stands still during an outage: a client whose answer was lost in it could not retry sooner.
local function within_grace(at)
  return now - at < args.graceMs or now - at - outage_since(at, now) < args.graceMs
end

local salt
if args.rotating == login.rotating then
  salt = args.salt
  local recent = { { from = args.rotating, salt = salt, at = now } }
  for _, rotation in ipairs(login.recent or {}) do
    if #recent == ${MAX_RECENT_ROTATIONS} or now - rotation.at >= args.graceMs then break end
    table.insert(recent, rotation)
  end
  login.rotating, login.recent = args.successor, recent
else
  for _, rotation in ipairs(login.recent or {}) do
    if rotation.from == args.rotating and within_grace(rotation.at) then salt = rotation.salt end
  end
end
if not salt then
  end_logins(keys.logins, args.handle, { [args.id] = login })
  audit({ target = user.username })
  return 'reused'
end

local result = grant(keys.logins, args.handle, args.id, login, user, lifetimes, now)
result.salt = salt
return result`,
});
