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
