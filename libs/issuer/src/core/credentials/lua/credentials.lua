-- Functions on API keys and one-time tokens. They are kept among their subject's sessions, and have a session's
-- fields, because that is where a released issuer looks when it ends or changes a subject.
-- uses: sessions.lua, hand-back.lua
-- keys: sessions; to store one, credential_expiries
-- args: handle, id; to find one, secret and realm?

-- The record that the presented id and secret belong to, or nil.
local function find_credential(kind)
  local record = read_presented()
  if record and record.kind == kind and record.secret == args.secret and record.realm == args.realm then
    return record
  end
end

-- Those of this kind that still work. It deletes the ones that nothing needs any more.
local function live_credentials(kind, now)
  local live = {}
  for id, record in pairs(all_sessions(keys.sessions)) do
    if record.kind == kind and is_live(record, now) then
      live[id] = record
    elseif record.kind == kind and (record.exp + MAX_CLOCK_SKEW) * 1000 < past_ms() then
      redis.call('HDEL', keys.sessions, id)
    end
  end
  return live
end

local function save_credential(record)
  redis.call('HSET', keys.sessions, args.id, cjson.encode(record))
  -- The first release gives the hash an expiry at each login.
  redis.call('PERSIST', keys.sessions)
end

local function add_credential(record)
  save_credential(record)
  redis.call('ZADD', keys.credential_expiries, 'LT', next_sweep(record), args.handle)
  forget_drop_queue(args.handle)
end
