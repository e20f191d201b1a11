-- Writes to the registry, and announces, what a shard has revoked.
-- keys:   chores
-- args:   revocations, each with ids and until
-- result: true

for _, each in ipairs(args.revocations) do
  publish_revocation(keys.revoked, events, each.ids, each['until'], database)
end
-- Another issuer may have been first, and WAIT vouches for that only after a write of this connection's own.
redis.call('HINCRBY', keys.chores, 'published', 1)
return true
