-- Keeps a lease between two heartbeats.
-- keys:   chores
-- args:   name, id, leaseMs
-- result: whether the caller holds it

return claim_lease(args.name, args.id, args.leaseMs)
