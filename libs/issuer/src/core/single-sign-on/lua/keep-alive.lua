-- Records that a browser's session was used, unless a login has replaced it or a later use is on record.
-- uses:   sessions.lua
-- keys:   sessions
-- args:   id, rotating, used, ends, tokenSeal?
-- result: true

local session = get_session(keys.sessions, args.id)
if session and session.rotating == args.rotating and session.used < args.used then
  session.used, session.ends, session.tokenSeal = args.used, args.ends, args.tokenSeal
  put_session(keys.sessions, args.id, session)
end
return true
