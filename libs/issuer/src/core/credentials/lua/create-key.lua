-- Stores an API key, if its source admits the subject.
-- uses:   sessions.lua, hand-back.lua, credentials.lua, changes.lua, and the source's subject_at_start
-- keys:   sessions, credential_expiries, changes, tag_secret, and the source's
-- args:   handle, id, key, limit, tagSecret, version?, source, sealing?
-- result: { tagSecret }, 'overtaken', 'too_many', or the source's refusal

if args.version and changed_since(args.version, args.handle) then return 'overtaken' end
local key, now = args.key, now_ms()
local subject = subject_at_start(key)
if type(subject) == 'string' then return subject end

local count = 0
for _ in pairs(live_credentials('key', now)) do count = count + 1 end
if count >= args.limit then return 'too_many' end

key.uid = key.uid or subject.uid
add_credential(key)
audit()
-- The one secret is in the registry's slot, where Node has read it.
if shard then return { tagSecret = args.tagSecret } end
return { tagSecret = redis.call('SET', keys.tag_secret, args.tagSecret, 'NX', 'GET') or args.tagSecret }
