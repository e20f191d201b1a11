-- Gives a subject's sessions a new role or new claims, and revokes their tokens. An API key takes only the claims.
-- uses:   sessions.lua, cut-offs.lua, changes.lua, role-lists.lua
-- keys:   sessions, changes, admin_roles
-- args:   handle, roles, role?, claims?, generation, ifChanged?, comparisons?, isLastTry?, alwaysAudit?,
--         on a shard handover?, and from an issuer with an identity `seals`: id → { was?, seal? },
--         with no `seal` if the record is broken
-- result: true, a Handover if the rest is on the subject's shard, a RoleRefusal, or what Node must look at first,
--         in which case nothing has changed: the claims that `comparisons` lacks,
--         or id → JSON of the records that `seals` lacks

-- Judged once, before anything changes. A shard's list of admin roles may be older than the registry's.
local refusal = args.role and not args.handover and role_refusal(args.roles, args.role)
if refusal then return refusal end

local sessions, uncompared = all_sessions(keys.sessions), {}
for id, record in pairs(sessions) do
  if record.kind == 'once' then sessions[id] = nil end
end
local function comparison_of(session)
  if not args.comparisons or session.is_malformed then return 'different' end
  return args.comparisons[session.claims or '{}']
end
for _, session in pairs(sessions) do
  if not comparison_of(session) then table.insert(uncompared, session.claims or '{}') end
end
if #uncompared > 0 and not args.isLastTry then return { uncompared = uncompared } end

local handover = args.handover or {}
local renewed, ended, kept, confirmed, broken, unchecked = {}, {}, handover.kept or {}, {}, {}, {}
for id, session in pairs(sessions) do
  local comparison = comparison_of(session)
  local is_unchanged = args.ifChanged and comparison == 'same' and (args.role or session.role) == session.role
  local is_key = session.kind == 'key'
  if comparison == 'other' or is_unchanged then
    -- An idle key too, or this update's cut-off would end it if it had to be restored.
    if is_key or (session.exp + MAX_CLOCK_SKEW) * 1000 > past_ms() then table.insert(kept, id) end
    if is_unchanged then confirmed[id] = session end
  elseif session.is_malformed then
    broken[id] = session
  elseif session.single or not comparison then
    -- It has no refresh token, or new sessions keep coming and it cannot be told whether this one is meant.
    ended[id] = session
  elseif is_key and (session.role ~= session.grantedRole or (args.role or session.role) ~= session.role) then
    ended[id] = session
  else
    local role, claims = args.role or session.role, args.claims or session.claims
    local needs_seal = args.seals and (role ~= session.role or claims ~= session.claims)
    local new = needs_seal and args.seals[id]
    if needs_seal and not (new and new.was == session.seal) then
      if args.isLastTry then ended[id] = session else unchecked[id] = session_json(keys.sessions, id) end
    elseif needs_seal and not new.seal then
      broken[id] = session
    else
      session.role, session.claims, session.seal = role, claims, new and new.seal or session.seal
      renewed[id] = session
    end
  end
end
if next(unchecked) then return { unchecked = unchecked } end

for id, session in pairs(confirmed) do
  -- A hook may have read other values just before.
  session.confirmations = (session.confirmations or 0) + 1
  put_session(keys.sessions, id, session)
end
revoke_sessions(args.handle, broken)
end_sessions(keys.sessions, args.handle, ended)
renew_sessions(keys.sessions, args.handle, renewed, args.generation)
local has_changed = next(renewed) or next(ended) or next(broken)
local change = take_change_number()
if change then
  if has_changed then audit() end
  return { change = change, kept = kept, hasChanged = has_changed ~= nil }
end
local update = (args.role or '') .. ' ' .. (args.claims or '')
if update_needs_cut_off(args.handle, update, has_changed or handover.hasChanged) then
  cut_off('user', args.handle, kept)
end
note_change(args.handle, handover.change)
if has_changed or (args.alwaysAudit and not handover.hasChanged) then audit() end
return true
