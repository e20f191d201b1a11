-- Stores an authorization code in the next of its account's slots, in place of any code that still waits there.
-- args:   handle, slots, code, ends
-- result: the slot

local counter = 'last-code:' .. args.handle
local slot = ((tonumber(redis.call('HGET', keys.expiring, counter)) or 0) + 1) % args.slots
set_expiring(counter, slot, args.ends)
set_expiring('code:' .. args.handle .. ':' .. slot, args.code, args.ends)
return slot
