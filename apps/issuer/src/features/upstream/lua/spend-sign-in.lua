-- Spends a sign-in at a provider.
-- keys:   challenge, pending
-- args:   id
-- result: whether it was unspent

redis.call('ZREM', keys.pending, args.id)
return redis.call('DEL', keys.challenge) == 1
