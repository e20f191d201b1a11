-- Stores the id of accounts that an older issuer made, so that no later change can alter it.
-- Every sealed one has its id.
-- uses:   account-record.lua
-- keys:   more_keys, the accounts
-- result: each key's text, or false for one that is gone

local texts = {}
for index, key in ipairs(more_keys) do
  local user, json = read_user(key)
  if user and not user.id then
    user.id = id_of(user)
    json = cjson.encode(user)
    redis.call('SET', key, json)
  end
  texts[index] = json or false
end
return texts
