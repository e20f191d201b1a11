-- Deletes expired entries, records whether Redis may evict and how much it has, and tells whether sessions may have
-- an expiry.
-- keys:   chores
-- args:   mayEvict, evictions?, adoptedMs?, when a search for such sessions that has just ended began
-- result: { mustAdopt, isPruned, nowMs }

local PRUNE_BATCH = 1000
-- An issuer of the first release can write for this long after its last heartbeat.
local LAST_WRITE_MS = 5 * HEARTBEAT_MS
-- Such an issuer's record outlasts this, so none can come and go unseen while `adopted` stands.
local ADOPTED_MS = MAX_CLOCK_SKEW * 1000

local over = redis.call('ZRANGEBYSCORE', keys.expiring_until, '-inf', past_ms(), 'LIMIT', 0, PRUNE_BATCH)
if #over > 0 then
  redis.call('HDEL', keys.expiring, unpack(over))
  redis.call('ZREM', keys.expiring_until, unpack(over))
end
if args.mayEvict then set_expiring('may-evict', true, now_ms() + 3600 * 1000) end
if args.evictions then redis.call('HSET', keys.chores, 'evictions', cjson.encode(args.evictions)) end

-- No session that was written before this time has an expiry.
local adopted = args.adoptedMs or get_expiring('adopted')
local must_adopt = not adopted or (not args.adoptedMs and math.abs(redis_ms() - adopted) > ADOPTED_MS)
  or (tonumber(redis.call('HGET', keys.chores, 'legacy-seen')) or 0) + LAST_WRITE_MS >= adopted
if must_adopt then delete_expiring('adopted') else set_expiring('adopted', redis_ms(), past_ms() + ADOPTED_MS) end
return { mustAdopt = must_adopt, isPruned = #over < PRUNE_BATCH, nowMs = redis_ms() }
