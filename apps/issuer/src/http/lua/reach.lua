-- Whether the caller may change a user or a client. It is asked in the script that makes the change, because the
-- role may change between a look and a write.
-- args: reach?, a Reach

-- A ReachRefusal, or nil. `sub` is that of the user or client, and `roles` lists the role it has and the one it gets.
local function reach_refusal(sub, roles)
  local reach = args.reach
  if not reach then return nil end
  if sub == reach.self then return 'own' end
  local managed = {}
  for _, role in ipairs(reach.roles or {}) do managed[role] = true end
  for _, role in ipairs(roles) do
    if role == reach.adminRole then return 'admin' end
    if reach.roles and not managed[role] then return 'unmanaged' end
  end
  return nil
end
