-- Does for a shard what heartbeats do for the registry's slot. Its outbox goes back with the result.
-- uses:   outages.lua
-- keys:   pulse, expiries, credential_expiries
-- args:   canRefresh, mayEvict
-- result: { isPruned, isSweepDue }

local past = past_ms()
redis.call('ZREMRANGEBYSCORE', keys.revoked, '-inf', math.floor(past / 1000) - 1)
local is_pruned = prune_expiring()
if args.mayEvict then note_may_evict() end
if args.canRefresh then note_pulse(now_ms()) end

local function is_due(index)
  return redis.call('ZCOUNT', index, '-inf', past - 1000) > 0
end
return { isPruned = is_pruned, isSweepDue = is_due(keys.expiries) or is_due(keys.credential_expiries) }
