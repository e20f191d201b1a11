-- Hides a password that an older issuer has exposed, and ends the sessions that it may have let in.
-- includes: ACCOUNT_RECORD_LUA, for is_exposed and write_user; SESSIONS_LUA, for all_sessions and end_sessions
-- keys:     user, sessions
-- args:     handle
-- result:   whether the account needed it

local user = get_json(keys.user)
if not user or not is_exposed(user) then return false end
local ended = end_sessions(keys.sessions, args.handle, all_sessions(keys.sessions))
write_user(keys.user, user)
audit({ target = user.username, detail = { ended = ended } })
return true
