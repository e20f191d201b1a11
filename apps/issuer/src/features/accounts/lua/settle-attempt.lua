-- Closes an attempt: refunds it if it succeeded, and audits it if not.
-- uses:   attempt-counters.lua
-- keys:   account_address, address, account
-- args:   limits, succeeded, knownNetwork, stamp?
-- result: for how many milliseconds a counter of the account with this `stamp` is now full, or 0

local full_counters, ms_left = close_attempt(args.succeeded, args.knownNetwork), 0
if args.succeeded then return 0 end

for _, counter in ipairs(full_counters) do
  if counter.stamp == args.stamp then ms_left = math.max(ms_left, counter.ttl) end
end
audit()
return ms_left
