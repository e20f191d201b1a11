-- Functions for a script that issues a session's next token.
-- uses: sessions.lua, cut-offs.lua, hand-back.lua
-- keys: sessions, expiries
-- args: handle, id, lifetimes

-- A realm's own limits hold at whichever issuer serves its session. But no token outlasts this issuer's key.
local function lifetimes_of(session)
  local ours, limits, login = args.lifetimes, session.limits or args.lifetimes, session.rules or {}
  local function shorter(name) return math.min(limits[name], login[name] or math.huge) end
  return { exp = ours.iat + math.min(ours.ttl, shorter('ttl')), idle = shorter('idle'), max = shorter('max') }
end

-- The `exp` of a token that is issued now, and when the session would then end.
local function next_ends(session, now)
  local lifetimes = lifetimes_of(session)
  local last_moment = session.created + lifetimes.max * 1000
  local exp = math.min(lifetimes.exp, math.ceil(last_moment / 1000))
  return exp, session.single and exp * 1000 or math.min(now + lifetimes.idle * 1000, last_moment)
end

-- A child's tokens name its parent's `sid` too, whose revocation must outlast them.
local function note_childs_token(parent_id, exp)
  local parent = get_session(keys.sessions, parent_id)
  if not parent or parent.exp >= exp then return end
  parent.exp = exp
  put_session(keys.sessions, parent_id, parent)
end

-- Stores the session as last used at `used`, and returns its SessionGrant.
local function grant(session, subject, used)
  local exp, ends = next_ends(session, used)
  session.used, session.exp, session.ends = used, math.max(session.exp, exp), ends
  redis.call('HSET', keys.sessions, args.id, cjson.encode(session))
  -- Swept, and not left to expire: a Redis with a volatile-* policy evicts whatever has an expiry.
  redis.call('PERSIST', keys.sessions)
  redis.call('ZADD', keys.expiries, 'GT', needed_until(session), args.handle)
  note_token(args.handle, args.id, session)
  if session.parent then note_childs_token(session.parent, exp) end
  local sid, earliest = sid_of(args.handle, args.id, session), earliest_iat(args.handle)
  -- Node then takes the rest from the records that it has checked.
  if sealing and sealing.isEnforcing then return { sid = sid, earliestIat = earliest } end
  return {
    sub = subject.sub, role = subject.role, uid = subject.uid,
    sid = sid, aud = session.audience, exp = exp,
    claims = subject.claims or session.claims, methods = session.methods, authTime = session.authTime,
    actor = session.rules and session.rules.actor,
    endsInMs = session.ends - stamp_ms(), earliestIat = earliest,
  }
end
