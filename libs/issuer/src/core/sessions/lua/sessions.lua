-- Functions on a subject's sessions: a hash, named `key`, of id → SessionRecord. `sessions` is such a table.
-- The hash also holds the subject's API keys and one-time tokens, which have a `kind`: 'key' or 'once'.
-- A `browser`'s session has children, each of which names it as its `parent`.

local MAX_QUEUED_LOGOUTS = 10000

local function sid_of(handle, id, session)
  return handle .. '.' .. id .. '.' .. session.generation
end

-- The digest of the refresh token's fixed secret.
local function fixed_of(session)
  return (string.gsub(session.fixed, '^2%.', ''))
end

-- A released issuer then takes the session's refresh token for an unknown one. It can still end the session.
local function keep_from_released(session, is_kept)
  if not session.kind then session.fixed = (is_kept and '2.' or '') .. fixed_of(session) end
end

local function is_time(value)
  return type(value) == 'number' and value >= 0 and value < 1e15
end

local function is_text(value)
  return value == nil or type(value) == 'string'
end

local function is_generation(value)
  return type(value) == 'string' and string.find(value, '^[%w_-]+$') ~= nil
end

-- Whether it has what the scripts need that walk all of a subject's records.
local function is_well_formed(record)
  return is_generation(record.generation) and type(record.fixed) == 'string'
    and is_time(record.created) and is_time(record.used) and is_time(record.ends) and is_time(record.exp)
    and is_time(record.issued or (not record.kind and 0)) and is_time(record.confirmations or 0)
    and is_text(record.kind) and is_text(record.sub) and is_text(record.role) and is_text(record.claims)
    and is_text(record.parent) and is_time(record.keptUntil or 0)
    and is_text(record.seal) and (record.kind ~= 'once' or type(record.purpose) == 'string')
end

-- A malformed record must not keep the others from being ended. It gets a stand-in, which can be ended and revoked,
-- does not expire, and is never stored.
local function decode_session(json)
  local is_json, record = pcall(cjson.decode, json)
  if not is_json or type(record) ~= 'table' then record = {} end
  if is_well_formed(record) then return record end
  return {
    is_malformed = true, kind = is_text(record.kind) and record.kind or nil, fixed = '',
    generation = is_generation(record.generation) and record.generation or 'unknown0',
    created = 0, used = 0, ends = LATEST, exp = latest_known_exp,
  }
end

-- A key of another type holds no records.
local function read_hash(...)
  local reply = redis.pcall(...)
  if type(reply) ~= 'table' or not reply.err then return reply end
  if not string.find(reply.err, '^WRONGTYPE') then error(reply) end
end

local function session_json(key, id)
  return read_hash('HGET', key, id) or nil
end

local function get_session(key, id)
  local json = session_json(key, id)
  return json and decode_session(json)
end

local function all_sessions(key)
  local sessions, fields = {}, read_hash('HGETALL', key) or {}
  for i = 1, #fields, 2 do sessions[fields[i]] = decode_session(fields[i + 1]) end
  return sessions
end

-- For a record that nobody has checked. Lua's JSON reads numbers that it cannot write.
local function put_session(key, id, session)
  local is_json, json = pcall(cjson.encode, session)
  if is_json and not session.is_malformed then redis.call('HSET', key, id, json) end
end

-- Returns how many of the records are sessions.
local function revoke_sessions(handle, sessions)
  local sids, exp, count = {}, 0, 0
  for id, session in pairs(sessions) do
    if not session.kind then count = count + 1 end
    if not session.kind or session.exp > 0 then table.insert(sids, sid_of(handle, id, session)) end
    exp = math.max(exp, session.exp)
  end
  revoke(sids, exp)
  return count
end

-- Where Redis may evict, an expiring entry lists each subject's live tokens: session id → { sid, exp }.
local function live_tokens(handle)
  local live = {}
  for id, token in pairs(get_expiring('tokens:' .. handle) or {}) do
    if (token.exp + MAX_CLOCK_SKEW) * 1000 > past_ms() and not redis.call('ZSCORE', keys.revoked, token.sid) then
      live[id] = token
    end
  end
  return live
end

-- A long list is not read at each token. Its JSON gets a further field, of which the last with a name counts, and
-- it is written afresh whenever it has grown by another block.
local function note_token(handle, id, session)
  if not get_expiring('may-evict') then return end
  local name, token, block = 'tokens:' .. handle, { sid = sid_of(handle, id, session), exp = session.exp }, 2048
  local json = redis.call('HGET', keys.expiring, name) or ''
  local longer = string.sub(json, 1, -2) .. ',' .. string.sub(cjson.encode({ [id] = token }), 2)
  if #json > block / 4 and math.floor(#json / block) == math.floor(#longer / block) then
    redis.call('HSET', keys.expiring, name, longer)
    redis.call('ZADD', keys.expiring_until, 'GT', (token.exp + MAX_CLOCK_SKEW) * 1000, name)
    return
  end
  local live, exp = live_tokens(handle), 0
  live[id] = token
  for _, each in pairs(live) do exp = math.max(exp, each.exp) end
  set_expiring(name, live, (exp + MAX_CLOCK_SKEW) * 1000)
end

-- A session that Redis has evicted is over, but for its tokens.
local function revoke_evicted(key, handle)
  for id, token in pairs(live_tokens(handle)) do
    if not session_json(key, id) then revoke({ token.sid }, token.exp) end
  end
end

-- The entry is the child's own record, so its seal vouches for it. A full outbox loses the entry that is due last.
-- No fault of the outbox may keep a session from ending.
local function queue_logout(handle, id, child)
  child.rotating, child.recent, child.tokenSeal = nil, nil, nil
  pcall(function()
    redis.call('ZADD', keys.logouts, redis_ms(), table.concat({ 0, handle, id, cjson.encode(child) }, ' '))
    if redis.call('ZCARD', keys.logouts) > MAX_QUEUED_LOGOUTS then redis.call('ZPOPMAX', keys.logouts) end
    effects.hasQueuedLogouts = true
  end)
end

local function add_children(key, sessions)
  local has_parent = false
  for _, session in pairs(sessions) do
    -- Also if it has been idle: should a failover bring it back, this revocation ends it again.
    if session.browser then session.exp = math.max(session.exp, latest_known_exp) end
    has_parent = has_parent or session.browser or session.is_malformed
  end
  for id, record in pairs(has_parent and all_sessions(key) or {}) do
    if record.parent and sessions[record.parent] then sessions[id] = record end
  end
end

-- Deletes and revokes the records and their children. Returns how many of them are sessions.
local function remove_sessions(key, handle, sessions)
  add_children(key, sessions)
  for id, session in pairs(sessions) do
    redis.call('HDEL', key, id)
    if session.parent then queue_logout(handle, id, session) end
  end
  return revoke_sessions(handle, sessions)
end

local function end_sessions(key, handle, sessions)
  revoke_evicted(key, handle)
  return remove_sessions(key, handle, sessions)
end

-- Revokes the sessions' tokens, and lets their refresh tokens live.
local function renew_sessions(key, handle, sessions, generation)
  revoke_evicted(key, handle)
  revoke_sessions(handle, sessions)
  for id, session in pairs(sessions) do
    session.generation = generation
    put_session(key, id, session)
  end
end

-- A session that has ended is kept while it may have a live token, which could not be revoked otherwise.
local function needed_until(session)
  return math.max(session.ends, (session.exp + MAX_CLOCK_SKEW) * 1000, session.keptUntil or 0)
end

-- For a key or a one-time token. A released issuer's `update` gives a key a new role, which ends it.
local function is_live(record, now)
  return not record.is_malformed and now < record.ends and (record.kind ~= 'key' or record.role == record.grantedRole)
end

-- When to look at a key or a one-time token again. Within a week, since no script that ends one tidies the index.
local function next_sweep(record)
  return math.min(needed_until(record), now_ms() + 7 * 86400 * 1000)
end

-- The queue of session-limit.lua lists the records that are no sessions.
local function forget_drop_queue(handle)
  delete_expiring('drop-queue:' .. handle)
end
