-- Counts an attempt at the password of a realm's user.
-- uses:   attempt-counters.lua
-- keys:   history, account_address, address, account
-- args:   network, windowMs, limits
-- result: an Admission

local admission = open_attempt(get_json(keys.history), false)
-- Once for each counter, since refusals cost the sender nothing.
if admission.first then audit({ detail = { limit = admission.limit } }) end
return admission
