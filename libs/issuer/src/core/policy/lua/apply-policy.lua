-- Makes a checked document the policy. The caller has chosen the version, since the signature covers it.
-- uses:   policy.lua
-- keys:   policy, history, documents, signatures
-- args:   version, document, signature?, heldVersion, refused?, expected?, entry
-- result: 'applied'; 'unexpected' if `expected` does not allow the policy; 'overtaken' if the version is not new

local last = math.max(stored_version(args.refused), args.heldVersion)
local is_expected = not args.expected or (args.expected == 'any' and last > 0)
for _, version in ipairs(type(args.expected) == 'table' and args.expected or {}) do
  is_expected = is_expected or version == last
end
if not is_expected then return 'unexpected' end
if args.version <= last then return 'overtaken' end

publish_policy(args.version, args.document, args.signature, args.entry)
audit({ detail = { version = args.version, previous = last > 0 and last or nil, rollback_of = args.entry.rollbackOf } })
return 'applied'
