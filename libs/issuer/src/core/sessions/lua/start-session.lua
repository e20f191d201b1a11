-- Starts a session, if its source admits the subject and nothing has overtaken the login.
-- uses:   sessions.lua, hand-back.lua, grant.lua, session-limit.lua, changes.lua, and the source's subject_at_start
-- keys:   sessions, expiries, changes, and the source's
-- args:   handle, id, session, lifetimes, limit, version?, source, sealing?
-- result: a SessionGrant, 'overtaken', or the source's refusal

if args.version and changed_since(args.version, args.handle) then return 'overtaken' end
local session, now = args.session, stamp_ms()
local subject = subject_at_start(session)
if type(subject) == 'string' then return subject end

session.created, session.exp = now, 0
local _, ends = next_ends(session, now)
-- A browser that logs in again takes the place of its last session, and so has that one's children.
local earlier, dropped = session.browser and get_session(keys.sessions, args.id), nil
if earlier then
  session.generation, session.exp = earlier.generation, earlier.exp
else
  dropped = make_room(now, ends)
end
audit({
  detail = {
    session = args.id, audience = session.audience, role = session.role, methods = session.methods,
    browser = session.browser,
    client = session.rules and session.rules.actor and session.startedBy, ended_session = dropped,
  },
})
return grant(session, subject, now)
