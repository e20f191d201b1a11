-- Hides a password that an older issuer has exposed, and ends the sessions that it may have let in.
-- The seal stays as it is, so this vouches for nothing.
-- uses:   account-record.lua, sessions.lua
-- keys:   user, sessions
-- args:   handle
-- result: whether the account needed it

local user = read_user(keys.user)
if not user or not is_exposed(user) then return false end
local ended = end_sessions(keys.sessions, args.handle, all_sessions(keys.sessions))
write_user(keys.user, user)
audit({ target = user.username, detail = { ended = ended } })
return true
