-- Puts back the policy that a mirror holds, if Redis has an older one, a refused one or none.
-- uses:   policy.lua
-- keys:   policy, history, documents, signatures
-- args:   version, document, signature?, refused?
-- result: whether Redis had lost it

if stored_version(args.refused) >= args.version then return false end
publish_policy(args.version, args.document, args.signature, { restored = true })
audit()
return true
