-- Settles the logouts that an issuer has tried to send, and leases it those that are due. An entry of `logouts` is
-- `<tries> <handle> <id> <record>`, and its score says when it is due. A claim counts a try, which changes the entry:
-- so an issuer whose lease has passed to another can settle nothing.
-- args:   settled, each with entry and retryMs?; limit, leaseMs
-- result: the claimed entries

local now = redis_ms()
for _, settled in ipairs(args.settled) do
  if settled.retryMs then
    redis.call('ZADD', keys.logouts, 'XX', now + settled.retryMs, settled.entry)
  else
    redis.call('ZREM', keys.logouts, settled.entry)
  end
end

local claimed = {}
for _, entry in ipairs(redis.call('ZRANGEBYSCORE', keys.logouts, '-inf', now, 'LIMIT', 0, args.limit)) do
  redis.call('ZREM', keys.logouts, entry)
  local tries, rest = string.match(entry, '^(%d%d?) (.+)$')
  if tries then
    table.insert(claimed, (tries + 1) .. ' ' .. rest)
    redis.call('ZADD', keys.logouts, now + args.leaseMs, claimed[#claimed])
  end
end
return claimed
