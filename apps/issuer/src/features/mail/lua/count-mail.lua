-- Counts one more mail, or request for one, unless the counter is at its limit.
-- keys:   counter
-- args:   limit, windowMs
-- result: 0, or how many milliseconds are left until there is room

local is_full = (tonumber(redis.call('GET', keys.counter)) or 0) >= args.limit
if not is_full then redis.call('INCR', keys.counter) end
-- This starts a new counter's window, and cuts one short that began while Redis's clock was ahead.
redis.call('PEXPIRE', keys.counter, args.windowMs, 'LT')
return is_full and math.max(1, redis.call('PTTL', keys.counter)) or 0
