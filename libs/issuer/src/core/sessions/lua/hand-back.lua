-- Functions by which a script shows Node what it has read, since only Node can check a seal. The script ends nothing
-- and changes no sealed field until Node has approved of the record: it returns 'unchecked', and is run again.
-- uses: sessions.lua
-- keys: sessions
-- args: id, and `sealing` from an issuer that has an identity

local sealing, handed_back = args.sealing, {}
local approval = sealing and sealing.approval

-- The time that a record is given. One that a seal covers is Node's.
local function stamp_ms()
  return sealing and sealing.now or now_ms()
end

-- The time to judge an expiry by, so that the script refuses whatever Node would.
local function expiry_ms()
  return math.max(now_ms(), stamp_ms())
end

-- Nil if there is none, or it is malformed.
local function read_presented()
  handed_back.stored = session_json(keys.sessions, args.id)
  local record = handed_back.stored and decode_session(handed_back.stored)
  return record and not record.is_malformed and record or nil
end

-- For a source, with the JSON text of its own record, before it parses that.
local function hand_back(json)
  if json and sealing and sealing.isEnforcing then handed_back.source = json end
end

-- Node has found the record's seal good. It checks again what this run hands back.
local function may_end()
  return not sealing or approval ~= nil
end

-- And it has found no other reason to refuse.
local function may_grant()
  return not sealing or (approval ~= nil and not approval.isRefused)
end

-- Gives a record whose sealed fields the script has changed its new seal. False if Node has made none for this record.
local function take_new_seal(record)
  if not sealing then return true end
  if not (approval and approval.seal and approval.was == record.seal) then return false end
  record.seal = approval.seal
  return true
end

-- Runs the script's body. With `sealing` it returns a HandedBack, also if the body fails on what a record holds.
local function handing_back(decide)
  if not sealing then return decide() end
  if not sealing.isEnforcing then
    handed_back.result = decide()
    return handed_back
  end
  local is_done, result = pcall(decide)
  if is_done then handed_back.result = result else handed_back.failure = result.err or result end
  return handed_back
end
