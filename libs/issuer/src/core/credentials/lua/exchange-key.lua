-- Records that an API key is exchanged, and says what its token may hold.
-- uses:   sessions.lua, cut-offs.lua, hand-back.lua, credentials.lua, and the source's subject_at_refresh
-- keys:   sessions, and the source's
-- args:   handle, id, secret, realm?, iat, ttl, source, sealing?
-- result: a KeyGrant, 'unknown', 'expired', 'revoked', 'unchecked', or the source's refusal

local key, now = find_credential('key'), expiry_ms()
if not key then return 'unknown' end

local function refused(reason)
  audit({ target = key.sub, detail = { key = args.id, reason = reason } })
  return reason
end

if math.max(now, args.iat * 1000) >= key.ends then return refused('expired') end
local sid = sid_of(args.handle, args.id, key)
local subject = is_live(key, now) and subject_at_refresh(key) or 'revoked'
if subject == 'revoked' or redis.call('ZSCORE', keys.revoked, sid)
    or (type(subject) == 'table' and subject.uid ~= key.uid) then
  if not may_end() then return 'unchecked' end
  end_sessions(keys.sessions, args.handle, { [args.id] = key })
  return refused('revoked')
end
if type(subject) == 'string' then return string.find(subject, '^started_by ') and subject or refused(subject) end
if subject.is_amended and not take_new_seal(key) then return 'unchecked' end

-- The realm's own limit holds at whichever issuer serves its key.
local exp = math.min(args.iat + math.min(args.ttl, key.limits and key.limits.ttl or args.ttl), key.ends / 1000)
key.used, key.exp = stamp_ms(), math.max(key.exp, exp)
save_credential(key)
note_token(args.handle, args.id, key)
return {
  sub = subject.sub, role = subject.role, uid = subject.uid, claims = subject.claims or key.claims,
  sid = sid, audience = key.audience, operations = key.operations, exp = exp, earliestIat = earliest_iat(args.handle),
}
