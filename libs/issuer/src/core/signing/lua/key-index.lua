-- Functions on `key_index`, a sorted set of the registry's keys by expiry, with which no heartbeat reads them all.
-- Older issuers and other programs write keys without it, so it is only a hint.
-- keys: keys, key_index, signers, legacy_signers
-- uses: key-entries.lua, chores.lua

local KEYS_A_RUN = 1000
-- A key that was added and another that was deleted, both behind the index, leave the two counts equal.
local COMPARE_MS = 60 * 1000
local UUID = '^' .. ('%x'):rep(8) .. ('%-%x%x%x%x'):rep(3) .. '%-' .. ('%x'):rep(12) .. '$'

local function index_key(iss, entry)
  redis.call('ZADD', keys.key_index, expiry_of(entry) or LATEST, iss)
end

local function delete_key(iss)
  redis.call('HDEL', keys.keys, iss)
  redis.call('HDEL', keys.signers, iss)
  redis.call('ZREM', keys.key_index, iss)
end

local function adopt_key(iss)
  index_key(iss, redis.call('HGET', keys.keys, iss))
  local signer = redis.call('HGET', keys.signers, iss)
  if signer then
    if not signer:find('"present":true', 1, true) then redis.call('SADD', keys.legacy_signers, iss) end
  elseif iss:find(UUID) then
    -- Another program need not announce its key, and every server's JWKS must still come to list it.
    redis.call('PUBLISH', events, cjson.encode({ type = 'key', iss = iss, db = database }))
  end
end

local function update_key_index()
  local is_even = redis.call('HLEN', keys.keys) == redis.call('ZCARD', keys.key_index)
  if not claim_turn('key-index', is_even and COMPARE_MS or 0) then return end
  local unmatched, left = {}, KEYS_A_RUN
  for _, iss in ipairs(redis.call('ZRANGE', keys.key_index, 0, -1)) do unmatched[iss] = true end
  for _, iss in ipairs(redis.call('HKEYS', keys.keys)) do
    if unmatched[iss] then
      unmatched[iss] = nil
    elseif left > 0 then
      adopt_key(iss)
      left = left - 1
    end
  end
  for iss in pairs(unmatched) do redis.call('ZREM', keys.key_index, iss) end
end

-- `past` is in Unix seconds.
local function prune_keys(past)
  local before = past - MAX_CLOCK_SKEW
  for _, iss in ipairs(redis.call('ZRANGEBYSCORE', keys.key_index, '-inf', before, 'LIMIT', 0, KEYS_A_RUN)) do
    local entry = redis.call('HGET', keys.keys, iss)
    if entry and (expiry_of(entry) or LATEST) > before then index_key(iss, entry) else delete_key(iss) end
  end
end
