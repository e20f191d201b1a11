-- Revokes one key, or all.
-- keys:   keys
-- args:   iss?, knownExpiry?
-- result: how many keys it found

local expiries
if args.iss then
  local expiry = math.max(expiry_of(redis.call('HGET', keys.keys, args.iss)) or 0, args.knownExpiry or 0)
  if expiry == 0 then return 0 end
  expiries = { [args.iss] = expiry }
else
  expiries = key_expiries()
end

local count = 0
for iss, expiry in pairs(expiries) do
  revoke({ iss }, expiry)
  count = count + 1
end
audit()
return count
