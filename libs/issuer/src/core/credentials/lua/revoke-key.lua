-- Ends an API key and its tokens.
-- uses:   sessions.lua
-- keys:   sessions
-- args:   handle, id
-- result: whether there was such a key

local key = get_session(keys.sessions, args.id)
if not key or key.kind ~= 'key' then
  revoke_evicted(keys.sessions, args.handle)
  return false
end
-- Also if it has no live token: should a failover bring the key back, this revocation ends it again.
key.exp = math.max(key.exp, latest_known_exp)
end_sessions(keys.sessions, args.handle, { [args.id] = key })
audit({ detail = { key = args.id, name = is_text(key.name) and key.name or nil } })
return true
