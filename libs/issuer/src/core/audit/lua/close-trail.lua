-- Makes sure that every entry which this stream takes from now on has an id of at least a given time.
-- args:   untilMs
-- result: the id of its newest entry, or 0-0

local newest = redis.call('XREVRANGE', keys.audit, '+', '-', 'COUNT', 1)[1]

if shard then
  advance_audit_time(args.untilMs)
elseif redis_ms() < args.untilMs then
  -- Redis picks the ids here, and its clock has been set back. It never gives one below the last, even a deleted one.
  local id = redis.pcall('XADD', keys.audit, string.format('%d-0', args.untilMs), 'entry', '{}')
  if type(id) == 'string' then redis.call('XDEL', keys.audit, id) end
end
return newest and newest[1] or '0-0'
