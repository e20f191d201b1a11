-- Functions that change an account. A `place` is { user = key, sessions = key, handle = …, isImport? }. `before` is nil
-- for a new account, and `after` for a deleted one.
-- uses: account-record.lua, sessions.lua, cut-offs.lua
-- keys: usernames, role_holders, passkey_users
-- args: adminRole, nonce

-- Any role can be made the admin's, so all are indexed.
local function count_admins()
  return redis.call('ZLEXCOUNT', keys.role_holders, '[' .. args.adminRole .. ':', '(' .. args.adminRole .. ';')
end

local function admins_in(user)
  return (user and not user.disabled and user.role == args.adminRole) and 1 or 0
end

local function leaves_no_admin(admins_gained)
  return admins_gained < 0 and count_admins() + admins_gained <= 0
end

-- A copy of the account, with UserFields changed.
local function with_fields(before, fields)
  local after = { disabled = false, createdAt = math.floor(now_ms() / 1000), stamp = args.nonce }
  for name, value in pairs(before or {}) do after[name] = value end
  after.id = before and id_of(before)
  for name, value in pairs(fields) do
    if name == 'password' then set_password(after, value) else after[name] = value end
  end
  if after.claims == '{}' then after.claims = nil end
  return after
end

local function index_passkeys(handle, before, after)
  local was = before and before.factors and before.factors.passkeyUser
  local is = after and after.factors and after.factors.passkeyUser
  if was and was ~= is and without_mark(redis.call('HGET', keys.passkey_users, was)) == handle then
    redis.call('HDEL', keys.passkey_users, was)
  end
  if is then redis.call('HSET', keys.passkey_users, is, (after.claims and CLAIMS_MARK or '') .. handle) end
end

-- Stores a change with all that follows from it. The session `kept_session` survives a new password or `stamp`.
local function save_user(place, before, after, kept_session)
  local is_revoked, kept = false, nil
  if before and is_exposed(before) then kept_session = nil end
  if before and (not after or password_of(after) ~= password_of(before) or is_exposed(before)
      or after.stamp ~= before.stamp or (after.disabled and not before.disabled)) then
    local sessions = all_sessions(place.sessions)
    if kept_session and after and not after.disabled then sessions[kept_session], kept = nil, kept_session end
    end_sessions(place.sessions, place.handle, sessions)
    is_revoked = true
    if after then after.stamp = args.nonce end
  end
  -- A login that is under way knows nothing of these.
  if before and after and ((after.factors and not before.factors) or (after.claims and not before.claims)) then
    after.stamp = args.nonce
  end
  if before and after and (after.role ~= before.role or after.claims ~= before.claims) then
    local sessions = all_sessions(place.sessions)
    for _, session in pairs(sessions) do keep_from_released(session, after.claims) end
    renew_sessions(place.sessions, place.handle, sessions, args.nonce)
    is_revoked, kept = true, nil
  end
  -- An import may overwrite a million accounts that have never had a token, and every service holds each cut-off.
  if is_revoked and (before.lastLoginAt or not place.isImport) then cut_off('user', place.handle, { kept }) end

  index_passkeys(place.handle, before, after)
  if before then redis.call('ZREM', keys.role_holders, before.role .. ':' .. before.username) end
  if not after then
    redis.call('DEL', place.user)
    redis.call('ZREM', keys.usernames, before.username)
    return
  end
  write_user(place.user, after)
  if not before then redis.call('ZADD', keys.usernames, 0, after.username) end
  if not after.disabled then redis.call('ZADD', keys.role_holders, 0, after.role .. ':' .. after.username) end
end
