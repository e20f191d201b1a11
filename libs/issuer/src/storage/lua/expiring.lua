-- Functions that every script has, for what must last until a time and no longer. A Redis expiry will not do for
-- that: hosts evict whatever has one, and it goes by one clock. `expiring` is a hash of name → JSON, and
-- `expiring_until` has each name's end, by which the heartbeats delete it.

local function set_expiring(name, value, until_ms)
  redis.call('HSET', keys.expiring, name, cjson.encode(value))
  redis.call('ZADD', keys.expiring_until, until_ms, name)
end

local function delete_expiring(name)
  redis.call('HDEL', keys.expiring, name)
  redis.call('ZREM', keys.expiring_until, name)
end

-- It may be a little past its end.
local function get_expiring(name)
  local json = redis.call('HGET', keys.expiring, name)
  return json and cjson.decode(json) or nil
end

-- Deletes a batch of those that are over. Returns whether that was all.
local function prune_expiring()
  local batch = 1000
  local over = redis.call('ZRANGEBYSCORE', keys.expiring_until, '-inf', past_ms(), 'LIMIT', 0, batch)
  if #over > 0 then
    redis.call('HDEL', keys.expiring, unpack(over))
    redis.call('ZREM', keys.expiring_until, unpack(over))
  end
  return #over < batch
end

local function note_may_evict()
  set_expiring('may-evict', true, now_ms() + 3600 * 1000)
end
