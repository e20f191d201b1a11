-- Functions on the fleet's policy. Versions are kept as digits, since Lua would print a long number with an exponent.
-- keys: policy; history, a list of PolicyEntry with the newest first; documents, a hash of version → JSON

local MAX_KEPT_VERSIONS, MAX_KEPT_BYTES = 50, 16 * 1024 * 1024

local function stored_version()
  return tonumber(redis.call('HGET', keys.policy, 'version')) or 0
end

local function trim_history()
  local bytes, kept = 0, 0
  for index, json in ipairs(redis.call('LRANGE', keys.history, 0, -1)) do
    local version = cjson.decode(json).version
    bytes = bytes + redis.call('HSTRLEN', keys.documents, version)
    if index <= MAX_KEPT_VERSIONS and bytes <= MAX_KEPT_BYTES then
      kept = index
    else
      redis.call('HDEL', keys.documents, version)
    end
  end
  redis.call('LTRIM', keys.history, 0, kept - 1)
end

-- Stores and announces a document, and adds it to the history with the fields of `entry`.
local function publish_policy(version, document, entry)
  entry.version, entry.appliedAt = string.format('%d', version), math.floor(now_ms() / 1000)
  redis.call('HSET', keys.policy, 'version', entry.version, 'document', document)
  if redis.call('HSET', keys.documents, entry.version, document) == 1 then
    redis.call('LPUSH', keys.history, cjson.encode(entry))
    trim_history()
  end
  redis.call('PUBLISH', events, string.format('{"type":"policy","version":%d,"db":%d}', version, database))
  return entry.version
end
