-- Stores changes to accounts with all that follows from them, whole or not at all, if each account is still what
-- the caller read. A broken one is replaced or deleted whatever it holds.
-- uses:   sealed-records.lua, account-record.lua, sessions.lua, cut-offs.lua, changes.lua
-- keys:   usernames, role_holders, passkey_users, account_ids, emails, provider_links, changes; more_keys holds each
--         write's account and session hash in turn, and then the challenges that must be unspent
-- args:   writes, adminRole, adminsLost, nonce, audited, onlyIfNoAdmin?, isImport?, staleIds?, version?, spend?
-- result: 'saved', 'raced', 'has_admin', 'last_admin', 'id_taken', or 'void' if a challenge is spent or the login was
--         overtaken

-- What logins write. It has no seal, and makes no change lose its race.
local BOOKKEEPING = { lastLoginAt = true, networks = true, throttle = true }

-- Any role can be made the admin's, so all are indexed.
local function count_admins()
  return redis.call('ZLEXCOUNT', keys.role_holders, '[' .. args.adminRole .. ':', '(' .. args.adminRole .. ';')
end

local function index_passkeys(handle, before, after)
  local was = before and before.factors and before.factors.passkeyUser
  local is = after and after.factors and after.factors.passkeyUser
  if was and was ~= is and without_mark(redis.call('HGET', keys.passkey_users, was)) == handle then
    redis.call('HDEL', keys.passkey_users, was)
  end
  if is then redis.call('HSET', keys.passkey_users, is, (after.claims and CLAIMS_MARK or '') .. handle) end
end

local function index_email(entries)
  if entries.former then redis.call('ZREM', keys.emails, entries.former) end
  if entries.next then redis.call('ZADD', keys.emails, 0, entries.next) end
end

local function index_links(entries)
  for _, entry in ipairs(entries.former) do redis.call('ZREM', keys.provider_links, entry) end
  for _, entry in ipairs(entries.next) do redis.call('ZADD', keys.provider_links, 0, entry) end
end

local function revoke_for(write, sessions_key, has_logged_in)
  local kept = write.keptSession
  if write.endsSessions then
    local sessions = all_sessions(sessions_key)
    if kept then sessions[kept] = nil end
    end_sessions(sessions_key, write.handle, sessions)
  end
  if write.renewsSessions then
    local sessions = all_sessions(sessions_key)
    for _, session in pairs(sessions) do keep_from_released(session, write.after.claims) end
    renew_sessions(sessions_key, write.handle, sessions, args.nonce)
    kept = nil
  end
  -- An import may overwrite a million accounts that have never had a token, and every service holds each cut-off.
  if has_logged_in or not args.isImport then cut_off('user', write.handle, { kept }) end
end

local function save(write, user_key, sessions_key)
  local before, after, stored = write.before, write.after, write.stored
  if write.endsSessions or write.renewsSessions then revoke_for(write, sessions_key, stored and stored.lastLoginAt) end
  index_passkeys(write.handle, before, after)
  index_email(write.emailEntries)
  index_links(write.linkEntries)
  for _, role in ipairs(write.formerRoles) do redis.call('ZREM', keys.role_holders, role .. ':' .. before.username) end
  if not after then
    redis.call('DEL', user_key)
    redis.call('ZREM', keys.usernames, before.username)
    redis.call('HDEL', keys.account_ids, before.id)
    return
  end
  for name in pairs(stored and BOOKKEEPING or {}) do after[name] = stored[name] end
  write_user(user_key, after)
  if not stored then
    redis.call('ZADD', keys.usernames, 0, after.username)
    redis.call('HSET', keys.account_ids, after.id, write.handle)
  end
  if not after.disabled then redis.call('ZADD', keys.role_holders, 0, after.role .. ':' .. after.username) end
end

local challenges = { unpack(more_keys, 2 * #args.writes + 1) }
if args.version and changed_since(args.version, args.writes[1].handle) then return 'void' end
if #challenges > 0 and redis.call('EXISTS', unpack(challenges)) < #challenges then return 'void' end
if args.onlyIfNoAdmin and count_admins() > 0 then return 'has_admin' end
for index, write in ipairs(args.writes) do
  if not (write.before and write.before.isBroken) then
    local is_unchanged, stored = still_holds(more_keys[2 * index - 1], write.before, BOOKKEEPING)
    if not is_unchanged then return 'raced' end
    write.stored = stored
  end
end
for _, write in ipairs(args.staleIds and args.writes or {}) do
  local holder = not write.before and redis.call('HGET', keys.account_ids, write.after.id)
  if holder and holder ~= write.handle and holder ~= args.staleIds[write.after.id] then return 'id_taken' end
end
if args.adminsLost > 0 and count_admins() <= args.adminsLost then return 'last_admin' end

for index, write in ipairs(args.writes) do save(write, more_keys[2 * index - 1], more_keys[2 * index]) end
if args.spend and #challenges > 0 then redis.call('DEL', unpack(challenges)) end
if args.audited then audit() end
return 'saved'
