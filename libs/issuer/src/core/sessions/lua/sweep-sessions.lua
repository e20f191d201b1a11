-- Deletes the sessions that are over by every clock.
-- uses:   sessions.lua
-- keys:   expiries; more_keys holds the session hash of each handle
-- args:   handles
-- result: true

local now = past_ms()
for index, handle in ipairs(args.handles) do
  local key, latest = more_keys[index], nil
  for id, session in pairs(all_sessions(key)) do
    if needed_until(session) <= now then
      redis.call('HDEL', key, id)
    else
      latest = math.max(latest or 0, needed_until(session))
    end
  end
  if latest then redis.call('ZADD', keys.expiries, latest, handle) else redis.call('ZREM', keys.expiries, handle) end
end
return true
