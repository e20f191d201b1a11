-- Functions on a subject's sessions: a hash, named `key`, of id → SessionRecord. `sessions` is such a table.
-- The hash also holds the subject's API keys and one-time tokens, which have a `kind`: 'key' or 'once'.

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

local function get_session(key, id)
  local json = redis.call('HGET', key, id)
  return json and cjson.decode(json) or nil
end

local function all_sessions(key)
  local sessions, fields = {}, redis.call('HGETALL', key)
  for i = 1, #fields, 2 do sessions[fields[i]] = cjson.decode(fields[i + 1]) end
  return sessions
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
    if redis.call('HEXISTS', key, id) == 0 then revoke({ token.sid }, token.exp) end
  end
end

local function end_sessions(key, handle, sessions)
  revoke_evicted(key, handle)
  for id in pairs(sessions) do redis.call('HDEL', key, id) end
  return revoke_sessions(handle, sessions)
end

-- Revokes the sessions' tokens, and lets their refresh tokens live.
local function renew_sessions(key, handle, sessions, generation)
  revoke_evicted(key, handle)
  revoke_sessions(handle, sessions)
  for id, session in pairs(sessions) do
    session.generation = generation
    redis.call('HSET', key, id, cjson.encode(session))
  end
end

-- A session that has ended is kept while it may have a live token, which could not be revoked otherwise.
local function needed_until(session)
  return math.max(session.ends, (session.exp + MAX_CLOCK_SKEW) * 1000)
end

-- For a key or a one-time token. A released issuer's `update` gives a key a new role, which ends it.
local function is_live(record, now)
  return now < record.ends and (record.kind ~= 'key' or record.role == record.grantedRole)
end

-- When to look at a key or a one-time token again. Within a week, since no script that ends one tidies the index.
local function next_sweep(record)
  return math.min(needed_until(record), now_ms() + 7 * 86400 * 1000)
end

-- The queue of session-limit.lua lists the records that are no sessions.
local function forget_drop_queue(handle)
  delete_expiring('drop-queue:' .. handle)
end
