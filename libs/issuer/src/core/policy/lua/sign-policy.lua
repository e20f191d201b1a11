-- Gives a version a new signature, in the history and, if it is the one in force, in the registry.
-- uses:   policy.lua
-- keys:   policy, history, documents, signatures
-- args:   version, as digits; document, signature
-- result: whether Redis still has that document under that version

local version, document = unpack(redis.call('HMGET', keys.policy, 'version', 'document'))
local is_in_force = version == args.version and document == args.document
local is_kept = redis.call('HGET', keys.documents, args.version) == args.document
if is_kept then set_signature(keys.signatures, args.version, args.signature) end
if is_in_force then
  set_signature(keys.policy, 'signature', args.signature)
  announce_policy(tonumber(args.version))
  audit()
end
return is_in_force or is_kept
