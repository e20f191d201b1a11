-- Functions on a JSON record that has a key to itself. Only Node can tell whether its seal holds.

-- The record, or nil if the key holds none, and then the key's text. That of a key of another type is empty.
local function read_record(key)
  local json = redis.pcall('GET', key)
  if type(json) ~= 'string' then return nil, json and '' or nil end
  local is_json, record = pcall(cjson.decode, json)
  return is_json and type(record) == 'table' and record or nil, json
end

local function is_equal(one, other, ignored)
  if type(one) ~= 'table' or type(other) ~= 'table' then return one == other end
  for name, value in pairs(one) do
    if not ignored[name] and not is_equal(value, other[name], {}) then return false end
  end
  for name in pairs(other) do
    if not ignored[name] and one[name] == nil then return false end
  end
  return true
end

-- Whether the key still holds what Node read, but for the fields in the set `ignored`, and then the record.
-- An `expected` of nil is no record.
local function still_holds(key, expected, ignored)
  local stored, json = read_record(key)
  if not expected then return json == nil end
  return is_equal(stored, expected, ignored) and pcall(cjson.encode, stored), stored
end
