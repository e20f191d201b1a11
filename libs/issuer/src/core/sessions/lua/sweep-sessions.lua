-- Deletes the sessions, API keys and one-time tokens that are over by every clock. A subject is due again when the last
-- of its sessions is over, and when the first of the others is.
-- uses:   sessions.lua
-- keys:   expiries, credential_expiries; more_keys holds the session hash of each handle
-- args:   handles
-- result: true

local function schedule(index, handle, due)
  if due then redis.call('ZADD', index, due, handle) else redis.call('ZREM', index, handle) end
end

local now = past_ms()
for index, handle in ipairs(args.handles) do
  local key, latest, earliest = more_keys[index], nil, nil
  for id, session in pairs(all_sessions(key)) do
    if needed_until(session) <= now then
      redis.call('HDEL', key, id)
    elseif session.kind then
      earliest = math.min(earliest or math.huge, next_sweep(session))
    else
      latest = math.max(latest or 0, needed_until(session))
    end
  end
  schedule(keys.expiries, handle, latest)
  schedule(keys.credential_expiries, handle, earliest)
end
return true
