-- Replaces or deletes a client, if it is still what the caller read. A broken one is deleted whatever it holds.
-- uses:   key-entries.lua, cut-offs.lua, sealed-records.lua
-- keys:   client, client_ids, keys
-- args:   before, after?, nextSid?
-- result: 'saved' or 'raced'

local before, after = args.before, args.after
if not before.isBroken and not still_holds(keys.client, before, {}) then return 'raced' end

if args.nextSid then
  local handle, generation = string.match(args.nextSid, '^(.+)%.(.+)$')
  local sid = (read_record(keys.client) or {}).sid
  -- A grant writes nothing, so the last token's exp is not known.
  if type(sid) == 'string' and sid:sub(1, #handle) == handle then revoke({ sid }, latest_possible_exp()) end
  cut_off('client', handle, { generation })
end

if after then
  after.sid = args.nextSid or before.sid
  redis.call('SET', keys.client, cjson.encode(after))
else
  redis.call('DEL', keys.client)
  redis.call('ZREM', keys.client_ids, before.id)
end
audit()
return 'saved'
