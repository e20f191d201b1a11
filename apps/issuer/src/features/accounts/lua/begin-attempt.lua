-- Counts an attempt before its hash starts, and reads the account.
-- uses:   attempt-counters.lua, changes.lua, account-record.lua, throttle-note.lua
-- keys:   user, account_address, address, account, changes
-- args:   network, windowMs, limits, peek
-- result: an Admission

local user = get_json(keys.user)
local admission = open_attempt(user, args.peek)

if admission.status == 'throttled' then
  if user and admission.limit ~= 'address' then note_throttle(user, admission.retryAfterMs) end
  -- Once for each counter, since refusals cost the sender nothing.
  if admission.first then audit({ target = user and user.username, detail = { limit = admission.limit } }) end
elseif admission.status == 'admitted' then
  admission.exists, admission.version = user ~= nil, current_version()
  admission.account = user and not user.disabled and {
    hash = password_of(user), stamp = user.stamp, role = user.role,
    enrolled = user.factors ~= nil, exposed = is_exposed(user),
  } or nil
end
return admission
