-- Stores the id of accounts that an older issuer made, so that no later change can alter it.
-- uses:   account-record.lua
-- keys:   more_keys, the accounts
-- result: each account, or false for one that is gone

local users = {}
for index, key in ipairs(more_keys) do
  local user = get_json(key)
  if user and not user.id then
    user.id = id_of(user)
    redis.call('SET', key, cjson.encode(user))
  end
  users[index] = user or false
end
return users
