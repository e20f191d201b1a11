-- Deletes a subject's one-time tokens for one purpose, or for all.
-- uses:   sessions.lua
-- keys:   sessions
-- args:   purpose?
-- result: true

local cancelled = 0
for id, record in pairs(all_sessions(keys.sessions)) do
  if record.kind == 'once' and record.purpose == (args.purpose or record.purpose) then
    cancelled = cancelled + redis.call('HDEL', keys.sessions, id)
  end
end
if cancelled > 0 then audit({ detail = { purpose = args.purpose, cancelled = cancelled } }) end
return true
