import { MAX_CLOCK_SKEW } from '@keymesh/token';

/** One value of a user's `logins` hash. Times are Redis's, in milliseconds, but for `exp`. */
export interface LoginRecord {
  /** The part of the `sid` that a role change replaces. */
  readonly generation: string;
  readonly created: number;
  readonly used: number;
  readonly ends: number;
  /** The latest `exp` of any token of this login, in Unix seconds. Its revocation must outlast that. */
  readonly exp: number;
  /** Digests of the refresh token's two secrets. */
  readonly fixed: string;
  readonly rotating: string;
  /** The latest rotations, newest first, so that a retry gets the same successor. */
  readonly recent?: readonly { readonly from: string; readonly salt: string; readonly at: number }[];
  readonly audience?: string;
  readonly address: string;
  readonly agent: string;
}

/** What a script that issues a token needs. `idle` and `max` are seconds. */
export interface Lifetimes {
  readonly exp: number;
  readonly idle: number;
  readonly max: number;
}

/** What a login's next token says. */
export interface Grant {
  readonly sub: string;
  readonly role: string;
  readonly sid: string;
  readonly aud?: string;
  readonly exp: number;
  readonly endsInMs: number;
}

/** Functions on a user's `logins` hash, whose name is `key`. `logins` is a table of id → record. */
export const LOGINS_LUA = `
local function sid_of(handle, id, login)
  return handle .. '.' .. id .. '.' .. login.generation
end

local function get_login(key, id)
  local json = redis.call('HGET', key, id)
  return json and cjson.decode(json) or nil
end

local function all_logins(key)
  local logins, fields = {}, redis.call('HGETALL', key)
  for i = 1, #fields, 2 do logins[fields[i]] = cjson.decode(fields[i + 1]) end
  return logins
end

local function revoke_logins(handle, logins)
  local sids, exp = {}, 0
  for id, login in pairs(logins) do
    table.insert(sids, sid_of(handle, id, login))
    exp = math.max(exp, login.exp)
  end
  revoke(sids, exp)
  return #sids
end

local function end_logins(key, handle, logins)
  for id in pairs(logins) do redis.call('HDEL', key, id) end
  return revoke_logins(handle, logins)
end

-- A login that has ended is kept while it may have a live token, which could not be revoked otherwise.
local function needed_until(login)
  return math.max(login.ends, (login.exp + ${MAX_CLOCK_SKEW}) * 1000)
end

-- Stores the login as used now, and returns the Grant for its next token.
local function grant(key, handle, id, login, user, lifetimes, now)
  local last_moment = login.created + lifetimes.max * 1000
  local exp = math.min(lifetimes.exp, math.ceil(last_moment / 1000))
  login.used, login.exp = now, math.max(login.exp, exp)
  login.ends = math.min(now + lifetimes.idle * 1000, last_moment)
  redis.call('HSET', key, id, cjson.encode(login))
  if redis.call('PEXPIRETIME', key) < needed_until(login) then redis.call('PEXPIREAT', key, needed_until(login)) end
  return {
    sub = user.username, role = user.role, sid = sid_of(handle, id, login), aud = login.audience,
    exp = exp, endsInMs = login.ends - now,
  }
end`;
