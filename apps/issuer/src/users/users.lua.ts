import { LOGINS_LUA } from '../sessions/logins.lua.js';

/** The value of a `user` key. */
export interface UserRecord {
  readonly username: string;
  readonly role: string;
  readonly hash: string;
  readonly disabled: boolean;
  /** Unix seconds. */
  readonly createdAt: number;
  /** Changes when the password does or the user is disabled, so that a check made before that is void. */
  readonly stamp: string;
  /** Digests of the networks that the user last logged in from. */
  readonly networks?: readonly string[];
}

/** Needs `keys.role_holders` and `args.adminRole`. Any role can be made the admin's, so all are indexed. */
export const ADMINS_LUA = `
local function count_admins()
  return redis.call('ZLEXCOUNT', keys.role_holders, '[' .. args.adminRole .. ':', '(' .. args.adminRole .. ';')
end`;

/**
 * Also needs `keys.usernames` and `args.nonce`. A `place` is `{ user = key, logins = key, handle = … }`.
 * `before` is nil for a new user, and `after` for a deleted one.
 */
export const USERS_LUA = `${LOGINS_LUA} ${ADMINS_LUA}
local function admins_in(user)
  return (user and not user.disabled and user.role == args.adminRole) and 1 or 0
end

local function leaves_no_admin(admins_gained)
  return admins_gained < 0 and count_admins() + admins_gained <= 0
end

local function with_fields(before, fields)
  local after = { disabled = false, createdAt = math.floor(now_ms() / 1000), stamp = args.nonce }
  for name, value in pairs(before or {}) do after[name] = value end
  for name, value in pairs(fields) do after[name] = value end
  return after
end

-- Stores a change with all that follows from it. The login \`spared\` survives a new password.
local function save_user(place, before, after, spared)
  if before and (not after or after.hash ~= before.hash or (after.disabled and not before.disabled)) then
    local logins = all_logins(place.logins)
    if spared and after and not after.disabled then logins[spared] = nil end
    end_logins(place.logins, place.handle, logins)
    if after then after.stamp = args.nonce end
  end
  if before and after and after.role ~= before.role then
    local logins = all_logins(place.logins)
    revoke_logins(place.handle, logins)
    for id, login in pairs(logins) do
      login.generation = args.nonce
      redis.call('HSET', place.logins, id, cjson.encode(login))
    end
  end

  if before then redis.call('ZREM', keys.role_holders, before.role .. ':' .. before.username) end
  if not after then
    redis.call('DEL', place.user)
    redis.call('ZREM', keys.usernames, before.username)
    return
  end
  redis.call('SET', place.user, cjson.encode(after))
  if not before then redis.call('ZADD', keys.usernames, 0, after.username) end
  if not after.disabled then redis.call('ZADD', keys.role_holders, 0, after.role .. ':' .. after.username) end
end`;

export const USER_KEYS = ['user', 'logins', 'usernames', 'role_holders'] as const;
export type UserKey = (typeof USER_KEYS)[number];

export interface UserArgs {
  readonly handle: string;
  readonly adminRole: string;
  readonly nonce: string;
}

export type UserFields = Pick<UserRecord, 'username' | 'role' | 'hash'> & { readonly disabled?: boolean };
