-- Creates a client.
-- keys:   client, client_ids
-- args:   client
-- result: true, or false if the id is taken

if not redis.call('SET', keys.client, cjson.encode(args.client), 'NX') then return false end
redis.call('ZADD', keys.client_ids, 0, args.client.id)
audit()
return true
