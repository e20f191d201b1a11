-- Counts one of a challenge's tries.
-- keys:   challenge
-- args:   tries
-- result: whether it had one left

local fields = redis.pcall('HMGET', keys.challenge, 'data', 'tries')
local used = fields[1] and tonumber(fields[2])
if not used or used >= args.tries then return false end
redis.call('HSET', keys.challenge, 'tries', used + 1)
return true
