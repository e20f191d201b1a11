-- Spends a challenge that anyone can ask for.
-- keys:   challenges
-- args:   id
-- result: its expiry, or 0

local expires = redis.call('ZSCORE', keys.challenges, args.id)
redis.call('ZREM', keys.challenges, args.id)
return math.max(0, math.min(tonumber(expires) or 0, LATEST))
