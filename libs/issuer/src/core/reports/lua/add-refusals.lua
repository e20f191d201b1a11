-- Adds a batch of refusals to the record, once. No row ever makes way for another: where a day's share of rows is
-- used up, a refusal is counted in a coarser row.
-- keys:   batches, those that were added lately; more_keys, for each day its rows and then its shares
-- args:   batch, service, refusals, limits
-- result: whether the batch was new

local limits = args.limits
if redis.call('ZADD', keys.batches, 'NX', redis_ms(), args.batch) == 0 then return false end
redis.call('ZREMRANGEBYRANK', keys.batches, 0, -limits.batches - 1)

local function add(refusal, rows, shares)
  local function used(share)
    return tonumber(redis.call('HGET', shares, share)) or 0
  end

  local function count_in(choice, may_be_new, takes_share)
    local json = choice and redis.call('HGET', rows, choice.id)
    if not (json or choice and may_be_new) then return false end
    local row = json and cjson.decode(json)
      or { facts = choice.facts, count = 0, firstMs = refusal.firstMs, lastMs = 0 }
    row.count, row.lastMs = row.count + refusal.count, math.max(row.lastMs, refusal.lastMs)
    row.firstMs = math.min(row.firstMs, refusal.firstMs)
    local encoded = cjson.encode(row)
    redis.call('HSET', rows, choice.id, encoded)
    if not json and takes_share then
      local size = math.ceil(#encoded / limits.rowBytes)
      redis.call('HINCRBY', shares, 'rows', size)
      if redis.call('HINCRBY', shares, args.service, size) == size then redis.call('HINCRBY', shares, 'services', 1) end
      if refusal.caller then redis.call('HINCRBY', shares, refusal.caller.id, size) end
    end
    return true
  end

  local of_service = used(args.service)
  local is_admitted = of_service > 0 or used('services') < limits.services
  local share = used('rows') < limits.rowsOfDay and limits.rowsOfService or limits.reservedRows
  local has_room = is_admitted and of_service < share
  local caller_has_room = has_room and refusal.caller and used(refusal.caller.id) < limits.rowsOfCaller
  return count_in(refusal.exact, caller_has_room, true)
    or count_in(refusal.caller, has_room, true)
    or count_in(refusal.service, is_admitted, true)
    or count_in(refusal.rest, true, false)
end

for _, refusal in ipairs(args.refusals) do
  add(refusal, more_keys[2 * refusal.day + 1], more_keys[2 * refusal.day + 2])
end
for _, key in ipairs(more_keys) do redis.call('PEXPIRE', key, limits.keptMs) end
return true
