-- Stores an API key, if its source admits the subject.
-- uses:   sessions.lua, credentials.lua, changes.lua, and the source's subject_at_start
-- keys:   sessions, credential_expiries, changes, tag_secret, and the source's
-- args:   handle, id, key, ttl?, neverMs, limit, tagSecret, version?, source
-- result: { key, tagSecret }, 'overtaken', 'too_many', or the source's refusal

if args.version and changed_since(args.version, args.handle) then return 'overtaken' end
local key, now = args.key, now_ms()
local subject = subject_at_start(key)
if type(subject) == 'string' then return subject end

local count = 0
for _ in pairs(live_credentials('key', now)) do count = count + 1 end
if count >= args.limit then return 'too_many' end

key.uid, key.grantedRole = subject.uid, key.role
-- A whole second, so that a token can end when its key does.
add_credential(key, now, args.ttl and (math.floor(now / 1000) + args.ttl) * 1000 or args.neverMs)
audit()
return { key = key, tagSecret = redis.call('SET', keys.tag_secret, args.tagSecret, 'NX', 'GET') or args.tagSecret }
