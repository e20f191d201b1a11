-- Checks a one-time token, and spends it if asked to.
-- uses:   sessions.lua, hand-back.lua, credentials.lua
-- keys:   sessions
-- args:   handle, id, secret, realm, purpose, spend, sealing?
-- result: { sub, data? }, 'unknown', 'expired' or 'unchecked'

local FAILOVER_SECONDS = 300

local token, now = find_credential('once'), expiry_ms()
if not token or token.purpose ~= args.purpose then return 'unknown' end
if token.generation ~= (token.firstGeneration or token.generation) then return 'unknown' end
if now >= token.ends then return 'expired' end
local sid = sid_of(args.handle, args.id, token)
if redis.call('ZSCORE', keys.revoked, sid) then return 'unknown' end

if args.spend then
  if not may_grant() then return 'unchecked' end
  redis.call('HDEL', keys.sessions, args.id)
  -- Issuers restore a revocation that a failover loses, and so spend the token again.
  revoke({ sid }, math.min(token.ends / 1000, now / 1000 + FAILOVER_SECONDS))
  audit({ target = token.sub })
end
return { sub = token.sub, data = token.data }
