-- Creates an account.
-- uses:   accounts.lua
-- keys:   user, sessions, usernames, role_holders
-- args:   handle, adminRole, nonce, fields, onlyIfNoAdmin?
-- result: the account, 'exists' or 'has_admin'

if args.onlyIfNoAdmin and count_admins() > 0 then return 'has_admin' end
if redis.call('EXISTS', keys.user) == 1 then return 'exists' end
local user = with_fields(nil, args.fields)
save_user({ user = keys.user, sessions = keys.sessions, handle = args.handle }, nil, user)
audit()
return user
