-- Functions that read the registry's keys, in which any entry may be malformed.
-- keys: keys

local function expiry_of(json)
  local parsed, entry = pcall(cjson.decode, json)
  local expiry = parsed and type(entry) == 'table' and entry.expiresAt
  -- Lua's JSON reads NaN and infinity, and cannot write them.
  return type(expiry) == 'number' and expiry == expiry and math.max(0, math.min(expiry, LATEST)) or nil
end

local function key_expiries()
  local expiries, entries = {}, redis.call('HGETALL', keys.keys)
  for i = 1, #entries, 2 do expiries[entries[i]] = expiry_of(entries[i + 1]) end
  return expiries
end

-- No token outlives its key, so no token signed so far expires later than this. It reads every key: the index and the
-- mirror both learn late of one that another program wrote, and a revocation that ran out early would revive a token.
local function latest_possible_exp()
  local latest = now_ms() / 1000
  for _, expiry in pairs(key_expiries()) do latest = math.max(latest, expiry) end
  return latest
end
