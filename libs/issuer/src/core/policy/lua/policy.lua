-- Functions on the fleet's policy. Versions are kept as digits, since Lua would print a long number with an exponent.
-- keys: policy; history, a list of PolicyEntry with the newest first; documents, a hash of version → JSON;
--       signatures, a hash of version → signature

local MAX_KEPT_VERSIONS, MAX_KEPT_BYTES = 50, 16 * 1024 * 1024

-- `refused` is the text of a version whose signature the caller has found wanting. It counts for nothing.
local function stored_version(refused)
  local text = redis.call('HGET', keys.policy, 'version')
  local version = text ~= refused and tonumber(text)
  -- Not a number, or too large for one to follow it.
  return version and version < 2 ^ 53 - 1 and version or 0
end

local function set_signature(key, field, signature)
  if signature then redis.call('HSET', key, field, signature) else redis.call('HDEL', key, field) end
end

local function announce_policy(version)
  redis.call('PUBLISH', events, string.format('{"type":"policy","version":%d,"db":%d}', version, database))
end

local function trim_history()
  local bytes, kept = 0, 0
  for index, json in ipairs(redis.call('LRANGE', keys.history, 0, -1)) do
    local parsed, entry = pcall(cjson.decode, json)
    local version = tostring(parsed and type(entry) == 'table' and entry.version)
    bytes = bytes + redis.call('HSTRLEN', keys.documents, version)
    if index <= MAX_KEPT_VERSIONS and bytes <= MAX_KEPT_BYTES then
      kept = index
    else
      redis.call('HDEL', keys.documents, version)
      redis.call('HDEL', keys.signatures, version)
    end
  end
  redis.call('LTRIM', keys.history, 0, kept - 1)
end

-- Stores and announces a document, and adds it to the history with the fields of `entry`.
local function publish_policy(version, document, signature, entry)
  entry.version, entry.appliedAt = string.format('%d', version), math.floor(now_ms() / 1000)
  redis.call('HSET', keys.policy, 'version', entry.version, 'document', document)
  set_signature(keys.policy, 'signature', signature)
  set_signature(keys.signatures, entry.version, signature)
  if redis.call('HSET', keys.documents, entry.version, document) == 1 then
    redis.call('LPUSH', keys.history, cjson.encode(entry))
    trim_history()
  end
  announce_policy(version)
end
