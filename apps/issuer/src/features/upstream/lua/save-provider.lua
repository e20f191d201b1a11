-- Creates, replaces or deletes a provider, if it is still what the caller read, or is broken.
-- uses:   sealed-records.lua
-- keys:   provider, provider_ids
-- args:   id, before?, after?, max
-- result: 'saved', 'raced' or 'full'

local before, after = args.before, args.after
if not (before and before.isBroken) and not still_holds(keys.provider, before, {}) then return 'raced' end
if not before and redis.call('ZCARD', keys.provider_ids) >= args.max then return 'full' end

if after then
  redis.call('SET', keys.provider, cjson.encode(after))
  redis.call('ZADD', keys.provider_ids, 0, args.id)
else
  redis.call('DEL', keys.provider)
  redis.call('ZREM', keys.provider_ids, args.id)
end
audit()
return 'saved'
