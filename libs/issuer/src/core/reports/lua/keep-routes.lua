-- Keeps one list of routes, which all instances of a build share. Lists that nobody uses make room for it.
-- keys:   routes, a hash of id → JSON; routes_used, the ids by when an instance last named them
-- args:   id, json, limits
-- result: whether it is kept

local limits, now = args.limits, now_ms()
if redis.call('HEXISTS', keys.routes, args.id) == 1 then return true end

local used = redis.call('ZRANGEBYSCORE', keys.routes_used, '-inf', '+inf', 'WITHSCORES')
local lists, bytes = #used / 2 + 1, #args.json
for i = 1, #used, 2 do bytes = bytes + redis.call('HSTRLEN', keys.routes, used[i]) end

local function fits()
  return lists <= limits.routeLists and bytes <= limits.routeBytes
end

for i = 1, #used, 2 do
  local id, used_ms = used[i], tonumber(used[i + 1])
  if used_ms >= (fits() and past_ms() - limits.keptMs or now - limits.connectedMs) then break end
  lists, bytes = lists - 1, bytes - redis.call('HSTRLEN', keys.routes, id)
  redis.call('HDEL', keys.routes, id)
  redis.call('ZREM', keys.routes_used, id)
end
if not fits() then return false end

redis.call('HSET', keys.routes, args.id, args.json)
redis.call('ZADD', keys.routes_used, now, args.id)
return true
