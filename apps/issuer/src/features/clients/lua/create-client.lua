-- Creates a client.
-- uses:   realm-rules.lua
-- keys:   client, client_ids
-- args:   client, adminRole
-- result: true, false if the id is taken, or a RealmFault

local fault = realm_fault(args.client)
if fault then return fault end
if not redis.call('SET', keys.client, cjson.encode(args.client), 'NX') then return false end
redis.call('ZADD', keys.client_ids, 0, args.client.id)
audit()
return true
