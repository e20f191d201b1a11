-- Ends every script: runs its body, and returns the result with what it revoked and audited.

-- A stalled server, or a network that has healed, may run a script long after its caller was told that it failed.
effects.nowMs = server_ms
if effects.nowMs > tonumber(ARGV[5]) then return cjson.encode({ nowMs = effects.nowMs, late = true }) end
effects.result = body()
-- All of it, since this may be the retry of a call whose issuer died before it reached the registry.
local outbox = shard and shard.returnsOutbox and redis.call('SMEMBERS', keys.outbox)
if outbox and #outbox > 0 then effects.outbox = outbox end
return cjson.encode(effects)
