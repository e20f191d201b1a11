-- Creates a client.
-- uses:   client-rules.lua
-- keys:   client, client_ids
-- args:   client, adminRole, reach?
-- result: true, false if the id is taken, or a ClientRefusal

local fault = caller_refusal(args.client, true) or realm_fault(args.client)
if fault then return fault end
if not redis.call('SET', keys.client, cjson.encode(args.client), 'NX') then return false end
redis.call('ZADD', keys.client_ids, 0, args.client.id)
audit()
return true
