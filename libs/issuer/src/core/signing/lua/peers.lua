-- Functions on the live issuers. Each has a Presence in `issuers`. Two sorted sets index those, so that a heartbeat
-- need not read them: `clocks` scores each id by its clock less Redis's, and `serving` has `<realm>:<id>` for each
-- that signs.
-- keys: issuers, clocks, serving, signers, legacy_signers, chores
-- uses: chores.lua

local LIVE_MS = 3 * HEARTBEAT_MS
local FORGET_MS = 30 * HEARTBEAT_MS

local function read_record(json)
  local parsed, record = pcall(cjson.decode, json)
  local is_whole = parsed and type(record) == 'table' and type(record.seenMs) == 'number'
  return is_whole and type(record.clockOffsetMs) == 'number' and record or nil
end

local function serving_member(id, presence)
  return (presence.realm or '') .. ':' .. id
end

local function index_peer(id, presence)
  redis.call('ZADD', keys.clocks, presence.clockOffsetMs, id)
  if presence.serving then redis.call('ZADD', keys.serving, 0, serving_member(id, presence)) end
end

local function forget_peer(id, presence)
  redis.call('HDEL', keys.issuers, id)
  redis.call('ZREM', keys.clocks, id)
  redis.call('ZREM', keys.serving, serving_member(id, presence))
end

-- The first release has no Presence, and shows in the records of its keys. `legacy_signers` names those still in use.
local function index_legacy_signers()
  local before = tonumber(chores['legacy-seen']) or 0
  -- A time from when Redis's clock was ahead would never be overtaken.
  local latest = math.min(before, redis_ms())
  for _, iss in ipairs(redis.call('SMEMBERS', keys.legacy_signers)) do
    local signer = read_record(redis.call('HGET', keys.signers, iss)) or { seenMs = 0, stopped = true }
    local is_live = age_of(signer.seenMs) <= LIVE_MS
    latest = math.max(latest, math.min(signer.seenMs, redis_ms()))
    if signer.stopped or (not is_live and (tonumber(signer.signsUntil) or 0) * 1000 < past_ms()) then
      redis.call('SREM', keys.legacy_signers, iss)
    elseif is_live and signer.state == 'signing' then
      index_peer(iss, { clockOffsetMs = signer.clockOffsetMs, serving = true })
    end
  end
  if latest ~= before then redis.call('HSET', keys.chores, 'legacy-seen', latest) end
end

-- Drops the issuers that have died, and takes in the older ones, which keep no index.
local function rebuild_peer_index()
  redis.call('DEL', keys.clocks, keys.serving)
  local fields = redis.call('HGETALL', keys.issuers)
  for i = 1, #fields, 2 do
    local presence = read_record(fields[i + 1])
    if not presence or age_of(presence.seenMs) > FORGET_MS then redis.call('HDEL', keys.issuers, fields[i])
    elseif age_of(presence.seenMs) <= LIVE_MS then index_peer(fields[i], presence) end
  end
  index_legacy_signers()
end

-- Returns the PeerClocks of all but the caller, which must be in the index.
local function peer_clocks(id, offset)
  local slowest = redis.call('ZRANGE', keys.clocks, 0, 1, 'WITHSCORES')
  if #slowest < 4 then return nil end
  local low, high = -clock_tolerance_ms, clock_tolerance_ms
  if offset > 0 then high = math.min(high, offset + low - 1) else low = math.max(low, offset + high + 1) end
  return {
    slowestMs = tonumber(slowest[slowest[1] == id and 4 or 2]),
    withUs = redis.call('ZCOUNT', keys.clocks, offset - clock_tolerance_ms, offset + clock_tolerance_ms) - 1,
    withRedis = redis.call('ZCOUNT', keys.clocks, low, high),
  }
end

-- Whether another issuer signs for the caller's subjects.
local function is_served(presence)
  local realm = presence.realm or ''
  return redis.call('ZLEXCOUNT', keys.serving, '[' .. realm .. ':', '(' .. realm .. ';') > (presence.serving and 1 or 0)
end
