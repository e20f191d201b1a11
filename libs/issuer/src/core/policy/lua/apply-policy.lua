-- Makes a checked document the policy, under a version that is newer than any that a mirror can hold.
-- uses:   policy.lua
-- keys:   policy, history, documents
-- args:   document, heldVersion, expected?, entry
-- result: the new version, or false if the policy is not one that `expected` allows

local last = math.max(stored_version(), args.heldVersion)
local is_expected = not args.expected or (args.expected == 'any' and last > 0)
for _, version in ipairs(type(args.expected) == 'table' and args.expected or {}) do
  is_expected = is_expected or version == last
end
if not is_expected then return false end

-- The time makes it newer than a version that Redis and this issuer have both lost.
local version = publish_policy(math.max(last + 1, now_ms()), args.document, args.entry)
audit({
  detail = { version = tonumber(version), previous = last > 0 and last or nil, rollback_of = args.entry.rollbackOf },
})
return version
