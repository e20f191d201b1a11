-- Checks that a shard still has a change that an issuer made there.
-- uses:   lost-entries.lua
-- args:   id, of the change's audit entry
-- result: whether it is lost

return is_lost(describe_trail(), args.id)
