-- Puts back the policy that a mirror holds, if Redis has an older one or none.
-- uses:   policy.lua
-- keys:   policy, history, documents
-- args:   version, document
-- result: whether Redis had lost it

if stored_version() >= args.version then return false end
publish_policy(args.version, args.document, { restored = true })
audit()
return true
