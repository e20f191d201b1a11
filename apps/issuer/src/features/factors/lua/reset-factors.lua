-- Removes an account's factors and ends its sessions, also if it has no factor. The new stamp voids every login
-- and enrolment that is under way.
-- uses:   accounts.lua
-- keys:   user, sessions, and the accounts' indexes
-- args:   handle, adminRole, nonce
-- result: whether the account exists

local before = get_json(keys.user)
if not before then return false end

local after = with_fields(before, { stamp = args.nonce })
after.factors = nil
save_user({ user = keys.user, sessions = keys.sessions, handle = args.handle }, before, after)
audit({ detail = { removed = before.factors and before.factors.kinds } })
return true
