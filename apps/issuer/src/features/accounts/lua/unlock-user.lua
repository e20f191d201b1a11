-- Lets a throttled account log in again. A counter of wrong passwords holds only for the `stamp` that it began
-- under, so a new one clears them for every address, at older issuers too. No session ends.
-- Only an admin (no reach) clears wrong codes: each clearing gives whoever has the password more guesses.
-- uses:   account-record.lua, reach.lua
-- keys:   user
-- args:   nonce, reach?
-- result: the account, 'not_found', or a ReachRefusal

local user = get_json(keys.user)
if not user then return 'not_found' end
local refusal = reach_refusal(user.username, user.role)
if refusal then return refusal end
user.id = id_of(user)
user.stamp, user.throttle = args.nonce, nil
if user.factors and not args.reach then user.factors.misses = nil end
redis.call('SET', keys.user, cjson.encode(user))
audit()
return user
