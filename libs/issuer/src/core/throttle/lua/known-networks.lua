-- The networks that an account's owner last logged in from, which the account's own limit on attempts leaves out.

local MAX_KNOWN_NETWORKS = 10

-- An account's `networks` after a login from this one.
local function with_network(networks, latest)
  local result = { latest }
  for _, network in ipairs(networks or {}) do
    if network ~= latest and #result < MAX_KNOWN_NETWORKS then table.insert(result, network) end
  end
  return result
end
