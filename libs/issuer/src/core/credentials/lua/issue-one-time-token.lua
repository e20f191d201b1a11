-- Stores a one-time token. At the limit, the oldest of the purpose that has most makes room, so that a stranger who
-- asks for one reset after another cannot push out an invitation.
-- uses:   sessions.lua, hand-back.lua, credentials.lua
-- keys:   sessions, credential_expiries
-- args:   handle, id, token, limit
-- result: true

local now, total, counts, oldest = now_ms(), 0, {}, {}
local live = live_credentials('once', now)
for id, token in pairs(live) do
  local purpose = token.purpose
  total, counts[purpose] = total + 1, (counts[purpose] or 0) + 1
  if not oldest[purpose] or token.issued < live[oldest[purpose]].issued then oldest[purpose] = id end
end
if total >= args.limit then
  local fullest = args.token.purpose
  for purpose, count in pairs(counts) do
    if count > (counts[fullest] or 0) then fullest = purpose end
  end
  redis.call('HDEL', keys.sessions, oldest[fullest])
end

add_credential(args.token)
audit()
return true
