-- Takes back what a script wrote before Node refused it, unless the record has been used since.
-- uses:   sessions.lua
-- keys:   sessions
-- args:   id, written, which has fields by which to know that write, and stored?, the record as it was
-- result: true

local record = get_session(keys.sessions, args.id) or {}
for name, value in pairs(args.written) do
  if record[name] ~= value then return true end
end
if args.stored then
  redis.call('HSET', keys.sessions, args.id, args.stored)
else
  redis.call('HDEL', keys.sessions, args.id)
end
return true
