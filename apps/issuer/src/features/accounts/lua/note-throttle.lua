-- Notes that a counter refuses an account. It is a step of its own so that Node can leave a broken record alone.
-- uses:   account-record.lua, throttle-note.lua
-- keys:   user
-- args:   stamp, msLeft
-- result: true

local user = read_user(keys.user)
local note = user and user.stamp == args.stamp and throttle_note(user, args.msLeft)
if note then
  user.throttle = note
  redis.call('SET', keys.user, cjson.encode(user))
end
return true
