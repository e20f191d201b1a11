-- Functions on the pulse: the `last` heartbeat, and the latest `outage_start` and `outage_end`.
-- keys: pulse

-- With no heartbeat for this long, the issuers could not write.
local OUTAGE_MS = HEARTBEAT_MS * 1.5

-- When it began, or nil. A recovery too brief for every client to use does not count as one.
local function outage_under_way(now)
  local pulse = redis.call('HMGET', keys.pulse, 'last', 'outage_start', 'outage_end')
  local last, from, to = tonumber(pulse[1]), tonumber(pulse[2]), tonumber(pulse[3])
  if not last or now - last <= OUTAGE_MS then return nil end
  return to and last - to <= OUTAGE_MS and from or last
end

local function latest_outage(now)
  local from = outage_under_way(now)
  if from then return { from = from, to = now } end
  local pulse = redis.call('HMGET', keys.pulse, 'outage_start', 'outage_end')
  return { from = tonumber(pulse[1]) or 0, to = tonumber(pulse[2]) or 0 }
end

-- How much of the time since `at` the latest outage has taken. A shard has its own, beside the registry's.
local function outage_since(at, now)
  local function taken_by(outage) return math.max(0, outage.to - math.max(outage.from, at)) end
  return math.max(taken_by(latest_outage(now)), shard and taken_by(shard.outage) or 0)
end

local function note_pulse(now)
  -- All clocks were ahead, and their step looked like an outage. It would stop the grace period until they got there.
  if (tonumber(redis.call('HGET', keys.pulse, 'outage_end')) or 0) > now + MAX_CLOCK_SKEW * 1000 then
    redis.call('HDEL', keys.pulse, 'outage_start', 'outage_end')
  end
  local from = outage_under_way(now)
  if from then redis.call('HSET', keys.pulse, 'outage_start', from, 'outage_end', now) end
  redis.call('HSET', keys.pulse, 'last', now)
end
