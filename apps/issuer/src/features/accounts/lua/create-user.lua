-- Creates an account.
-- uses:   accounts.lua, reach.lua
-- keys:   user, sessions, usernames, role_holders
-- args:   handle, adminRole, nonce, fields, onlyIfNoAdmin?, reach?
-- result: the account, 'exists', 'has_admin' or a ReachRefusal

local refusal = reach_refusal(args.fields.username, nil, args.fields.role)
if refusal then return refusal end
if args.onlyIfNoAdmin and count_admins() > 0 then return 'has_admin' end
if redis.call('EXISTS', keys.user) == 1 then return 'exists' end
local user = with_fields(nil, args.fields)
save_user({ user = keys.user, sessions = keys.sessions, handle = args.handle }, nil, user)
audit()
return user
