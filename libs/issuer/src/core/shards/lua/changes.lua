-- Functions that let a login lose to a change that came after its check. `changes` is a sorted set of handle →
-- the number of that subject's last change, so it needs no clock, and a version is known before the subject is.
-- A sharded realm has such a set on each shard. In the registry's slot its `changes` is a hash, with the one counter.
-- keys: changes

local CHANGES_KEPT = 10000

local function current_version()
  return tonumber(redis.call('ZRANGE', keys.changes, -1, -1, 'WITHSCORES')[2]) or 0
end

local function is_sharded()
  return not shard and redis.call('TYPE', keys.changes).ok == 'hash'
end

-- The counter jumps to the time, in tenths of a millisecond, which fits the 14 digits of Lua's JSON. So if Redis loses
-- some of it, it still gets past every number that a shard holds.
local function advance_counter()
  local number = math.max((tonumber(redis.call('HGET', keys.changes, 'version')) or 0) + 1, now_ms() * 10)
  redis.call('HSET', keys.changes, 'version', number)
  return number
end

-- In the registry's slot, for a change that goes on to a shard. Nil if the realm is not sharded.
local function take_change_number()
  return is_sharded() and advance_counter() or nil
end

-- `number` is for a shard.
local function note_change(handle, number)
  redis.call('ZADD', keys.changes, 'GT', number or current_version() + 1, handle)
  redis.call('ZREMRANGEBYRANK', keys.changes, 0, -CHANGES_KEPT - 1)
end

-- Also true where that cannot be told: the change may have been trimmed, or Redis has lost changes.
local function changed_since(version, handle)
  if is_sharded() or (tonumber(redis.call('ZSCORE', keys.changes, handle)) or 0) > version then return true end
  if shard then
    local oldest = redis.call('ZRANGE', keys.changes, -CHANGES_KEPT, -CHANGES_KEPT, 'WITHSCORES')[2]
    return version < math.max(shard.since, tonumber(oldest) or 0)
  end
  local current = current_version()
  return version > current or current - version >= CHANGES_KEPT
end
