-- Changes, renames or deletes an account, and revokes what that calls for.
-- uses:   accounts.lua, account-record.lua, reach.lua
-- keys:   user, sessions, usernames, role_holders; for a rename, more_keys holds the new name's user and sessions
-- args:   handle, adminRole, nonce, fields?, newHandle?, stamp?, keptSession?, reach?
-- result: the account as it is or last was, 'not_found', 'last_admin', 'stale', 'exists' or a ReachRefusal

local before = get_json(keys.user)
if not before then return 'not_found' end
local refusal = reach_refusal(before.username, before.role, args.fields and args.fields.role)
if refusal then return refusal end
if args.stamp and args.stamp ~= before.stamp then return 'stale' end
if args.newHandle and redis.call('EXISTS', more_keys[1]) == 1 then return 'exists' end
local after = args.fields and with_fields(before, args.fields)
if leaves_no_admin(admins_in(after) - admins_in(before)) then return 'last_admin' end
local loses_password = after and password_of(before) and not password_of(after)
if loses_password and leaves_no_admin(-admins_in(after)) then return 'last_admin' end

local place = { user = keys.user, sessions = keys.sessions, handle = args.handle }
if args.newHandle then
  -- Every token of its sessions says the old name, which someone else may now be given.
  save_user(place, before, nil)
  after.stamp = args.nonce
  save_user({ user = more_keys[1], sessions = more_keys[2], handle = args.newHandle }, nil, after)
else
  save_user(place, before, after, args.keptSession)
end
audit()
return after or before
