-- Functions that share the fleet's chores out, so that their cost does not grow with the number of issuers. `chores`
-- is a small hash of times by Redis's clock, and of each lease's holder. It is read once.
-- keys: chores

local chores = {}
do
  local fields = redis.call('HGETALL', keys.chores)
  for i = 1, #fields, 2 do chores[fields[i]] = fields[i + 1] end
end

-- Redis's clock may have stepped either way since.
local function age_of(ms)
  return math.abs(redis_ms() - (tonumber(ms) or 0))
end

-- For a chore that is done within this script. True for one caller in each period.
local function claim_turn(name, period_ms)
  if age_of(chores[name]) < period_ms then return false end
  redis.call('HSET', keys.chores, name, redis_ms())
  return true
end

-- For a chore that takes several commands. Its holder keeps the lease by asking again within `lease_ms`.
local function claim_lease(name, id, lease_ms)
  if chores[name .. ':holder'] ~= id and age_of(chores[name]) < lease_ms then return false end
  redis.call('HSET', keys.chores, name, redis_ms(), name .. ':holder', id)
  return true
end

local function release_lease(name, id)
  if chores[name .. ':holder'] == id then redis.call('HDEL', keys.chores, name, name .. ':holder') end
end
