-- Ends every script: runs its body, and returns the result with what it revoked and audited.

-- A stalled server, or a network that has healed, may run a script long after its caller was told that it failed.
effects.nowMs = server_ms
if effects.nowMs > tonumber(ARGV[5]) then return cjson.encode({ nowMs = effects.nowMs, late = true }) end
effects.result = body()
return cjson.encode(effects)
