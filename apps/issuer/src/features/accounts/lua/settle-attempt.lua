-- Closes an attempt: refunds it if it succeeded, and audits it if not.
-- uses:   attempt-counters.lua, throttle-note.lua
-- keys:   user, account_address, address, account
-- args:   limits, succeeded, knownNetwork
-- result: true

local full_counters = close_attempt(args.succeeded, args.knownNetwork)
if args.succeeded then return true end

local user = get_json(keys.user)
for _, counter in ipairs(full_counters) do
  if user and counter.stamp == user.stamp then note_throttle(user, counter.ttl) end
end
audit()
return true
