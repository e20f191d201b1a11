-- Counts an attempt before its hash starts, and reads the account.
-- uses:   attempt-counters.lua, changes.lua, account-record.lua, throttle-note.lua
-- keys:   user, account_address, address, account, changes
-- args:   network, windowMs, limits, peek
-- result: an Admission. A throttled one has the `record` only if that lacks a note of it

local user, json = read_user(keys.user)
local admission = open_attempt(user, args.peek)

if admission.status == 'throttled' then
  if user and admission.limit ~= 'address' and throttle_note(user, admission.retryAfterMs) then
    admission.record = json
  end
  -- Once for each counter, since refusals cost the sender nothing.
  if admission.first then audit({ target = user and user.username, detail = { limit = admission.limit } }) end
elseif admission.status == 'admitted' then
  admission.record, admission.version = json, current_version()
end
return admission
