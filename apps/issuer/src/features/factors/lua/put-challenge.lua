-- Stores a challenge, in place of any of the same name.
-- keys:   challenge
-- args:   data, seal?, lifeMs
-- result: true

redis.call('DEL', keys.challenge)
redis.call('HSET', keys.challenge, 'data', args.data, 'tries', 0)
if args.seal then redis.call('HSET', keys.challenge, 'seal', args.seal) end
redis.call('PEXPIRE', keys.challenge, args.lifeMs)
return true
