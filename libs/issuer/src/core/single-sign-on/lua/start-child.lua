-- Spends an authorization code and starts its child session, if the parent lives and the source admits the subject.
-- uses:   sessions.lua, hand-back.lua, grant.lua, session-limit.lua, and the source's subject_at_refresh
-- keys:   sessions, expiries, and the source's
-- args:   handle, id, session, code, lifetimes, limit, source, sealing?
-- result: a SessionGrant, or 'overtaken'

local session, now = args.session, stamp_ms()
local code, parent = get_expiring(args.code.name), get_session(keys.sessions, session.parent)
if not code or code.digest ~= args.code.digest or session_json(keys.sessions, args.id) then return 'overtaken' end
if not parent or not parent.browser or expiry_ms() >= parent.ends then return 'overtaken' end
local subject = subject_at_refresh(session)
if type(subject) == 'string' or subject.uid ~= session.uid then return 'overtaken' end

delete_expiring(args.code.name)
session.created, session.exp = now, 0
local _, ends = next_ends(session, now)
local dropped = make_room(now, ends)
audit({ detail = { session = args.id, parent = session.parent, client = session.clientId, ended_session = dropped } })
return grant(session, subject, now)
