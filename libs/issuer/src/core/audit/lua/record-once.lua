-- Records an event, unless some issuer already has, or this hour has had its fill of that kind.
-- args:   name, rememberMs, kind, maxAnHour
-- result: whether it was recorded

local HOUR_MS = 3600 * 1000

local hour = math.floor(now_ms() / HOUR_MS)
local counter = args.kind .. ':' .. hour
local count = tonumber(redis.call('HGET', keys.expiring, counter)) or 0
if count >= args.maxAnHour or redis.call('HEXISTS', keys.expiring, args.name) == 1 then return false end
set_expiring(counter, count + 1, (hour + 1) * HOUR_MS)
set_expiring(args.name, true, now_ms() + args.rememberMs)
audit()
return true
