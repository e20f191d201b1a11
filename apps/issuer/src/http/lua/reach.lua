-- Whether the caller may change a user or a client. It is asked in the script that makes the change, because the
-- role may change between a look and a write.
-- args: reach?, a Reach

-- A ReachRefusal, or nil. `sub` is that of the user or client, `held` the role it has and `given` the one it gets.
-- Either role may be absent. A refusal names only a role that the caller gave, or may read.
local function reach_refusal(sub, held, given)
  local reach = args.reach
  if not reach then return nil end
  if sub == reach.self then return 'own' end
  local managed = {}
  for _, role in ipairs(reach.roles or {}) do managed[role] = true end
  local function role_refusal(role, is_known)
    if role == reach.adminRole then return 'admin' end
    if not role or not reach.roles or managed[role] then return nil end
    return is_known and 'unmanaged:' .. role or 'unmanaged'
  end
  return role_refusal(held, reach.mayRead) or role_refusal(given, true)
end
