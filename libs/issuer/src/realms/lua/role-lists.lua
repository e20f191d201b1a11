-- Functions on a realm's roles: names and patterns, with spaces between.
-- keys: admin_roles, which holds the servers' admin roles, and their help-desk roles as `help-desk:<role>`

local function is_in_admin_roles(name)
  if shard then return shard.adminRoles[name] end
  return redis.call('ZSCORE', keys.admin_roles, name)
end

local function is_set_aside(role)
  return role == 'service' or role == 'global_admin' or is_in_admin_roles('help-desk:' .. role)
end

-- Nil if the list lets the realm issue the role.
local function role_refusal(roles, role)
  if is_in_admin_roles(role) then return 'admin_role' end
  if string.find(' ' .. roles .. ' ', ' ' .. role .. ' ', 1, true) then return nil end
  for prefix in string.gmatch(roles, '([^ ]*)%*') do
    if string.sub(role, 1, #prefix) == prefix then return is_set_aside(role) and 'reserved_role' or nil end
  end
  return 'unlisted_role'
end
