-- Deletes expired entries, records whether Redis may evict and how much it has, and tells whether sessions may have
-- an expiry.
-- keys:   chores
-- args:   mayEvict, evictions?, adoptedMs?, when a search for such sessions that has just ended began
-- result: { mustAdopt, isPruned, nowMs }

-- An issuer of the first release can write for this long after its last heartbeat.
local LAST_WRITE_MS = 5 * HEARTBEAT_MS
-- Such an issuer's record outlasts this, so none can come and go unseen while `adopted` stands.
local ADOPTED_MS = MAX_CLOCK_SKEW * 1000

local is_pruned = prune_expiring()
if args.mayEvict then note_may_evict() end
if args.evictions then redis.call('HSET', keys.chores, 'evictions', cjson.encode(args.evictions)) end

-- No session that was written before this time has an expiry.
local adopted = args.adoptedMs or get_expiring('adopted')
local must_adopt = not adopted or (not args.adoptedMs and math.abs(redis_ms() - adopted) > ADOPTED_MS)
  or (tonumber(redis.call('HGET', keys.chores, 'legacy-seen')) or 0) + LAST_WRITE_MS >= adopted
if must_adopt then delete_expiring('adopted') else set_expiring('adopted', redis_ms(), past_ms() + ADOPTED_MS) end
return { mustAdopt = must_adopt, isPruned = is_pruned, nowMs = redis_ms() }
