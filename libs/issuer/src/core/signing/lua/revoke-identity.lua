-- Revokes an identity, and its keys too, for the verifiers that have no trust.
-- args:   id, expiresAt; keys, a table of iss → expiresAt
-- result: true

revoke({ args.id }, args.expiresAt)
for iss, expiry in pairs(args.keys) do revoke({ iss }, expiry) end
audit()
return true
