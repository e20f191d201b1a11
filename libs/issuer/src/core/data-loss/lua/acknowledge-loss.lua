-- Marks a loss as dealt with. Its record stays, or an issuer that wakes later would report it again.
-- keys:   loss
-- args:   id
-- uses:   loss-record.lua
-- result: false if the latest loss is another

local loss = get_loss()
if not loss or loss.id ~= args.id then return false end
if not loss.acknowledged then
  loss.acknowledged = true
  redis.call('SET', keys.loss, cjson.encode(loss))
  audit({ detail = { cause = loss.cause } })
end
return true
