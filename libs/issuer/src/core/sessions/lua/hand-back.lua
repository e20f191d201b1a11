-- Functions by which a script shows Node what it has read, since only Node can check a seal. The script ends nothing
-- and changes no sealed field until Node has approved of the record: it returns 'unchecked', and is run again.
-- keys: sessions
-- args: id, and `sealing` from an issuer that has an identity

local sealing, source_record = args.sealing, nil
local approval = sealing and sealing.approval

-- For a source, with the JSON text of its own record, before it parses that.
local function hand_back(json)
  source_record = json or nil
end

-- Whatever changes a sealed field changes the seal too, so an approval holds through refreshes and no further.
local function is_approved(record)
  return not sealing or (approval ~= nil and approval.seal == record.seal)
end

-- Runs the script's body. With `sealing` it returns a HandedBack, also if the body fails on what a record holds.
local function handing_back(decide)
  if not sealing then return decide() end
  local stored = redis.pcall('HGET', keys.sessions, args.id)
  local back = { stored = type(stored) == 'string' and stored or nil }
  if not sealing.isEnforcing then
    back.result = decide()
    return back
  end
  local is_done, result = pcall(decide)
  if is_done then back.result = result else back.failure = type(result) == 'table' and result.err or result end
  back.source = source_record
  return back
end
