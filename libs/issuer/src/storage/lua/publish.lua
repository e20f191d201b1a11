-- Writes to the registry, and announces, what a shard has revoked.
-- keys:   chores
-- args:   revocations, each with ids and until
-- result: true

-- As publish_revocation, with many ids in one ZADD. This is the part of a logout that no further primary can share.
local IDS_A_COMMAND = 1000

for _, each in ipairs(args.revocations) do
  local ids, expiry = each.ids, each['until']
  local score = string.format('%d', expiry)
  for first = 1, #ids, IDS_A_COMMAND do
    local members = {}
    for index = first, math.min(first + IDS_A_COMMAND - 1, #ids) do
      table.insert(members, score)
      table.insert(members, ids[index])
    end
    redis.call('ZADD', keys.revoked, 'GT', unpack(members))
  end
  redis.call('PUBLISH', events, cjson.encode({ type = 'revoked', ids = ids, ['until'] = expiry, db = database }))
end
-- Another issuer may have been first, and WAIT vouches for that only after a write of this connection's own.
redis.call('HINCRBY', keys.chores, 'published', 1)
return true
