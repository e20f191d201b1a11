-- Marks a client assertion as used, for all issuers. Released ones look only at the name that expires.
-- keys:   assertion
-- args:   keepSeconds, untilMs
-- result: false if it was used already

if get_expiring(keys.assertion) or not redis.call('SET', keys.assertion, 1, 'NX', 'EX', args.keepSeconds) then
  return false
end
set_expiring(keys.assertion, true, args.untilMs)
return true
