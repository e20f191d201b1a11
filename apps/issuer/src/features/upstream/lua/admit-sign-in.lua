-- Makes room for a sign-in at a provider, which anyone can start. Both keys are sorted sets of id → expiry: one of all
-- that are under way, and one of those from the caller's network that have not succeeded.
-- keys:   pending, network
-- args:   id, lifeMs, max, maxOfNetwork
-- result: retryAfterMs if the network is at its limit. Else the id that has lost its place, if any, as `evicted`

local now = redis_ms()
for _, key in ipairs({ keys.pending, keys.network }) do
  redis.call('ZREMRANGEBYSCORE', key, '-inf', now)
  -- These began while Redis's clock was ahead.
  redis.call('ZREMRANGEBYSCORE', key, now + 2 * args.lifeMs, '+inf')
end
if redis.call('ZCARD', keys.network) >= args.maxOfNetwork then
  return { retryAfterMs = redis.call('ZRANGE', keys.network, 0, 0, 'WITHSCORES')[2] - now }
end

local evicted = redis.call('ZCARD', keys.pending) >= args.max and redis.call('ZPOPMIN', keys.pending)[1] or nil
for _, key in ipairs({ keys.pending, keys.network }) do
  redis.call('ZADD', key, now + args.lifeMs, args.id)
  redis.call('PEXPIRE', key, args.lifeMs)
end
return { evicted = evicted }
