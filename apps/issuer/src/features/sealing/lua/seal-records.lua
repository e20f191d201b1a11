-- Gives records a new seal, each only if it is still what Node checked.
-- uses:   sealed-records.lua
-- keys:   more_keys, the records
-- args:   records, each with the `expected` one and the `fields` to set; unsealed, the set of those that may differ
-- result: for each, whether it got the seal

local done = {}
for index, key in ipairs(more_keys) do
  local is_unchanged, stored = still_holds(key, args.records[index].expected, args.unsealed)
  if is_unchanged then
    for name, value in pairs(args.records[index].fields) do stored[name] = value end
    redis.call('SET', key, cjson.encode(stored))
  end
  done[index] = is_unchanged
end
return done
