-- Gives a challenge a new seal, if it is still what Node checked.
-- keys:   challenge
-- args:   data, seal
-- result: true

if redis.pcall('HGET', keys.challenge, 'data') == args.data then
  redis.call('HSET', keys.challenge, 'seal', args.seal)
end
return true
