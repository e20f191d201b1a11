-- What a client may be, and who may change it. Checked here, because two changes at once could each pass alone.
-- uses: reach.lua
-- args: adminRole, reach?

local function contains(list, wanted)
  for _, item in ipairs(list) do if item == wanted then return true end end
  return false
end

-- A RealmFault, or nil.
local function realm_fault(client)
  if not client.realm then return nil end
  if not contains(client.audiences, 'keymesh') then return 'audience' end
  if client.role == args.adminRole then return 'admin_role' end
  if client.mayExchange then return 'may_exchange' end
  if contains(client.realm.roles, args.adminRole) then return 'realm_role' end
  return nil
end

-- A ClientRefusal, or nil. Whoever changes a client can take its place, so only an admin changes one that has more
-- than its role: a realm, other users' tokens, or a way in to the server that asks for no second factor.
-- `is_asked_for` says that this is the client as the caller wants it, and not as it is stored.
local function caller_refusal(client, is_asked_for)
  local refusal = reach_refusal('service:' .. client.id, not is_asked_for and client.role, client.role)
  if refusal or not args.reach then return refusal end
  return (client.realm or client.mayExchange or contains(client.audiences, 'keymesh')) and 'privileged' or nil
end
