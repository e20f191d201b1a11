-- Changes or deletes a client, and revokes its tokens if they no longer fit.
-- uses:   key-entries.lua, cut-offs.lua, client-rules.lua
-- keys:   client, client_ids, keys
-- args:   fields?, overlapUntil?, now?, removeRealm?, nextSid, adminRole, reach?
-- result: the client as it is or last was, false if there is none, or a ClientRefusal

local MAX_REPLACED_SECRETS = 16

local client, fields = get_json(keys.client), args.fields
if not client then return false end
local refusal = caller_refusal(client)
if refusal then return refusal end

local function terms(of)
  local audiences = { unpack(of.audiences) }
  table.sort(audiences)
  local realm = of.realm and { unpack(of.realm.roles) } or {}
  table.sort(realm)
  table.insert(realm, of.realm and of.realm.name or '')
  return of.role .. ' ' .. table.concat(audiences, ' ') .. '|' .. table.concat(realm, ' ')
end

-- A rotation may be a retry, so the deployed secret may be any that still works. None gets longer than it had.
local function replace_secret(successor)
  local replaced, live = { client.previous }, {}
  for _, old in ipairs(client.interim and client.interim.of == client.secret and client.interim.secrets or {}) do
    table.insert(replaced, old)
  end
  table.insert(replaced, { secret = client.secret, ['until'] = math.huge })
  for _, old in ipairs(replaced) do
    if args.overlapUntil and old['until'] > args.now then
      table.insert(live, { secret = old.secret, ['until'] = math.min(old['until'], args.overlapUntil) })
    end
  end
  -- An endless run of retries: the oldest and the newest are the likeliest to be deployed.
  if #live > MAX_REPLACED_SECRETS then table.remove(live, math.ceil(#live / 2)) end
  client.previous = table.remove(live, 1)
  client.interim = #live > 0 and { of = successor, secrets = live } or nil
end

local revoking = not fields
if fields then
  local old_terms = terms(client)
  revoking = fields.disabled or (client.mayExchange and fields.mayExchange == false)
  if fields.secret then
    replace_secret(fields.secret)
    revoking = revoking or not args.overlapUntil
  end
  for name, value in pairs(fields) do client[name] = value end
  if args.removeRealm then client.realm = nil end
  refusal = caller_refusal(client, true)
  if refusal then return refusal end
  -- Whatever is wrong with a client, it can be switched off and its secret replaced.
  local fault = (terms(client) ~= old_terms or fields.mayExchange) and realm_fault(client)
  if fault then return fault end
  revoking = revoking or terms(client) ~= old_terms
end
if revoking then
  -- A grant writes nothing, so the last token's exp is not known.
  revoke({ client.sid }, latest_possible_exp())
  client.sid = args.nextSid
  local handle, generation = string.match(client.sid, '^(.+)%.(.+)$')
  cut_off('client', handle, { generation })
end

if fields then
  redis.call('SET', keys.client, cjson.encode(client))
else
  redis.call('DEL', keys.client)
  redis.call('ZREM', keys.client_ids, client.id)
end
audit()
return client
