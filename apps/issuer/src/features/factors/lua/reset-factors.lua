-- Removes an account's factors and ends its sessions, also if it has no factor. The new stamp voids every login
-- and enrolment that is under way.
-- uses:   accounts.lua, reach.lua
-- keys:   user, sessions, and the accounts' indexes
-- args:   handle, adminRole, nonce, reach?
-- result: whether the account exists, or a ReachRefusal

local before = get_json(keys.user)
if not before then return false end
local refusal = reach_refusal(before.username, before.role)
if refusal then return refusal end

local after = with_fields(before, { stamp = args.nonce })
after.factors = nil
save_user({ user = keys.user, sessions = keys.sessions, handle = args.handle }, before, after)
audit({ detail = { removed = before.factors and before.factors.kinds } })
return true
