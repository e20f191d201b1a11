-- Records that a session's user has proved again who they are. Both secrets of the refresh token are replaced, so
-- a copy of an earlier one is not raised, gets no grace, and cannot end the session as a reuse.
-- uses:   sessions.lua, hand-back.lua, grant.lua, and the source's subject_at_refresh
-- keys:   sessions, expiries, and the source's
-- args:   handle, id, fixed, raised, lifetimes, source, sealing?
-- result: a SessionGrant, 'unknown', 'expired', 'revoked', 'unchecked', or the source's refusal

local session = read_presented()
if not session or fixed_of(session) ~= args.fixed then return 'unknown' end
if expiry_ms() >= session.ends then return 'expired' end
if redis.call('ZSCORE', keys.revoked, sid_of(args.handle, args.id, session)) then return 'revoked' end

for name, value in pairs(args.raised) do session[name] = value end
session.recent = nil
local subject = subject_at_refresh(session)
if type(subject) == 'string' then return subject end
if not take_new_seal(session) then return 'unchecked' end
if sealing then session.tokenSeal = approval.token.seal end
audit({ actor = subject.sub, target = subject.sub })
return grant(session, subject, stamp_ms())
