-- Notes that an instance of a service is there, or has stopped.
-- keys:   services, the `instances` key of each by when it last reported; instances, this service's;
--         routes and routes_used, as in keep-routes.lua
-- args:   id, record, routesId, stopped, limits
-- result: whether its routes should be asked for

local limits, now = args.limits, now_ms()

local function make_room_for_service()
  for _, key in ipairs(redis.call('ZRANGEBYSCORE', keys.services, '-inf', now - limits.connectedMs, 'LIMIT', 0, 10)) do
    local is_old = tonumber(redis.call('ZSCORE', keys.services, key)) < past_ms() - limits.keptMs
    if is_old or redis.call('ZCARD', keys.services) >= limits.services then
      redis.call('ZREM', keys.services, key)
      redis.call('DEL', key)
    end
  end
  return redis.call('ZCARD', keys.services) < limits.services
end

-- In a full record, services that have gone silent with more than their reserve are dropped first.
local function count_fleet()
  local total, services = 0, redis.call('ZRANGEBYSCORE', keys.services, '-inf', '+inf', 'WITHSCORES')
  for i = 1, #services, 2 do total = total + redis.call('HLEN', services[i]) end
  for i = 1, #services, 2 do
    if total < limits.instancesOfFleet or tonumber(services[i + 1]) >= now - limits.connectedMs then break end
    local count = redis.call('HLEN', services[i])
    if count > limits.reservedInstances then
      total = total - count
      redis.call('ZREM', keys.services, services[i])
      redis.call('DEL', services[i])
    end
  end
  return total
end

-- A new instance takes the place of those that have gone.
local function make_room_for_instance()
  local fields = redis.call('HGETALL', keys.instances)
  for i = 1, #fields, 2 do
    local other = cjson.decode(fields[i + 1])
    if other.stopped or other.seenMs < now - limits.connectedMs then redis.call('HDEL', keys.instances, fields[i]) end
  end
  local count = redis.call('HLEN', keys.instances)
  return count < limits.reservedInstances or count < limits.instances and count_fleet() < limits.instancesOfFleet
end

if not redis.call('ZSCORE', keys.services, keys.instances) and not make_room_for_service() then return false end
if redis.call('HEXISTS', keys.instances, args.id) == 0 and not make_room_for_instance() then return false end

-- `record` stays text, since Lua's JSON would round a long policy version.
local instance = { record = args.record, seenMs = now, stopped = args.stopped }
redis.call('HSET', keys.instances, args.id, cjson.encode(instance))
redis.call('ZADD', keys.services, now, keys.instances)
if redis.call('HEXISTS', keys.routes, args.routesId) == 0 then return not args.stopped end
redis.call('ZADD', keys.routes_used, now, args.routesId)
return false
