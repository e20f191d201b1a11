-- Functions that tell an audit entry that Redis has lost from one that was trimmed.

local function is_before(id, other)
  local ms, sequence = id:match('(%d+)-(%d+)')
  local other_ms, other_sequence = other:match('(%d+)-(%d+)')
  if ms ~= other_ms then return tonumber(ms) < tonumber(other_ms) end
  return tonumber(sequence) < tonumber(other_sequence)
end

-- Empty with no stream, and nil where a host refuses the command.
local function describe_trail()
  local fields, trail = redis.pcall('XINFO', 'STREAM', keys.audit), {}
  if fields.err and redis.call('EXISTS', keys.audit) == 1 then return nil end
  for i = 1, #fields, 2 do trail[fields[i]] = fields[i + 1] end
  return trail
end

local function may_be_trimmed(trail, id)
  if not is_before(trail['max-deleted-entry-id'] or '0-0', id) then return true end
  -- An operator's XTRIM leaves no such mark, but the trail then holds fewer entries than it was given.
  if trail['entries-added'] == trail.length then return false end
  return is_before(id, trail[trail.length > 0 and 'recorded-first-entry-id' or 'last-generated-id'])
end

local function is_lost(trail, id)
  if not trail or id == trail['last-generated-id'] or may_be_trimmed(trail, id) then return false end
  return #redis.call('XRANGE', keys.audit, id, id) == 0
end
