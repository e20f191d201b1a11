-- Revokes those of a subject's sids that Redis has no record of.
-- uses:   sessions.lua
-- keys:   owner, which is the subject's sessions or the client
-- args:   handle, tokens
-- result: true

for _, token in ipairs(args.tokens) do
  local stored
  if token.sessionId then
    local session = get_session(keys.owner, token.sessionId)
    stored = session and sid_of(args.handle, token.sessionId, session)
  else
    stored = (get_json(keys.owner) or {}).sid
  end
  if stored ~= token.sid then revoke({ token.sid }, token.exp) end
end
return true
