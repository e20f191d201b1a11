-- Closes an attempt: refunds it if it succeeded, and audits it if not.
-- keys:   user, account_address, address, account
-- args:   succeeded, limits, which has those of the counters that the attempt was counted in
-- result: true

local user = not args.succeeded and get_json(keys.user)
for name, limit in pairs(args.limits) do
  local key = keys[name]
  local fields = redis.call('HMGET', key, 'open', 'count', 'stamp')
  local open, count = tonumber(fields[1]) or 0, tonumber(fields[2]) or 0
  if open > 0 then
    open = redis.call('HINCRBY', key, 'open', -1)
    if args.succeeded and redis.call('HINCRBY', key, 'count', -1) == 0 then redis.call('DEL', key) end
  end
  if user and fields[3] == user.stamp and count - open >= limit then note_throttle(user, redis.call('PTTL', key)) end
end
if not args.succeeded then audit() end
return true
