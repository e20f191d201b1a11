-- Starts every script, whose body can use:
--   keys.<name>, and more_keys for a script that takes a list of them
--   args, the arguments; events and database, the registry's channel and the number that its events carry
--   now_ms(), the likeliest time; past_ms(), which has passed by every clock, to delete by; redis_ms()
--   latest_known_exp, after which no token that was signed so far expires
--   shard, which is nil in the registry's slot, and on a shard holds the call's `facts`
--   get_json(key)
--   revoke(ids, exp) for ids whose last token expires at exp
--   audit(changes), which records the caller's audit entry, with any fields changed; advance_audit_time(ms)
--   the functions of expiring.lua, and the constants of script.ts

local args, events, effects = cjson.decode(ARGV[1]), ARGV[2], {}
local clock_tolerance_ms, database = tonumber(ARGV[8]), tonumber(ARGV[9])
local latest_known_exp = tonumber(ARGV[10])

local shard = ARGV[12] and cjson.decode(ARGV[12])
if shard then keys.outbox = table.remove(more_keys) end

local redis_time = redis.call('TIME')
local server_ms = redis_time[1] * 1000 + math.floor(redis_time[2] / 1000)

-- By the clock of the registry's primary. The issuer says by how much that of a shard's primary differs, if it does.
local function redis_ms()
  return server_ms + (ARGV[11] or 0)
end

-- Redis's clock is the one that all issuers share. An issuer that trusts its own sends it, for when they differ.
local function now_ms()
  local issuer_ms = tonumber(ARGV[7])
  return issuer_ms and math.abs(issuer_ms - redis_ms()) > clock_tolerance_ms and issuer_ms or redis_ms()
end

local function past_ms()
  return math.min(redis_ms(), tonumber(ARGV[6]))
end

local function get_json(key)
  local json = redis.call('GET', key)
  return json and cjson.decode(json) or nil
end

-- A shard's `revoked` is its own copy, for its scripts to check. No mirror follows it.
local function store_revocation(ids, score)
  if not shard then return publish_revocation(keys.revoked, events, ids, score, database) end
  for _, id in ipairs(ids) do redis.call('ZADD', keys.revoked, 'GT', score, id) end
end

local function revoke(ids, exp)
  if #ids == 0 then return end
  local score = math.min(math.ceil(exp) + MAX_CLOCK_SKEW, LATEST)
  store_revocation(ids, score)
  if shard then
    for _, id in ipairs(ids) do redis.call('SADD', keys.outbox, string.format('%d ', score) .. id) end
    shard.returnsOutbox = true
    return
  end
  effects.revoked = effects.revoked or {}
  table.insert(effects.revoked, { ids = ids, ['until'] = score })
end

-- Shards' entries are read as one trail, in the order of their ids. So those go by the registry's clock, and never
-- back behind a time that was written or read. `ms` is such a time, and the latest is returned.
local function advance_audit_time(ms)
  local latest = tonumber(redis.call('HGET', keys.expiring, 'audit-time')) or 0
  if ms > latest then redis.call('HSET', keys.expiring, 'audit-time', ms) end
  return math.max(ms, latest)
end

local function append_entry(json)
  local ms = shard and advance_audit_time(redis_ms())
  local id = ms and redis.pcall('XADD', keys.audit, string.format('%d-*', ms), 'entry', json, 'time', now_ms())
  if type(id) == 'string' then return id end
  -- An id holds a time too, but never goes back after Redis's clock has been ahead.
  return redis.call('XADD', keys.audit, '*', 'entry', json, 'time', now_ms())
end

-- Each kind of event has its own share of the stream, so a flood of one cannot push out another.
local function audit(changes)
  effects.audit = cjson.decode(ARGV[3])
  for field, value in pairs(changes or {}) do effects.audit[field] = value end
  local id = append_entry(cjson.encode(effects.audit))
  effects.auditId = id
  local excess = redis.call('RPUSH', keys.audit_index, id) - tonumber(ARGV[4])
  if excess > 0 then
    redis.call('XDEL', keys.audit, unpack(redis.call('LPOP', keys.audit_index, math.min(excess, 100))))
  end
end
