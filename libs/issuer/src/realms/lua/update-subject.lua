-- Gives a subject's sessions a new role or new claims, and revokes their tokens. An API key takes only the claims.
-- uses:   sessions.lua, cut-offs.lua, changes.lua, role-lists.lua
-- keys:   sessions, changes, admin_roles
-- args:   handle, roles, role?, claims?, generation, ifChanged?, comparisons?, isLastTry?, alwaysAudit?
-- result: true, a RoleRefusal, or the claims that `comparisons` lacks, in which case nothing has changed

local refusal = args.role and role_refusal(args.roles, args.role)
if refusal then return refusal end

local sessions, uncompared = all_sessions(keys.sessions), {}
for id, record in pairs(sessions) do
  if record.kind == 'once' then sessions[id] = nil end
end
local function comparison_of(session)
  if not args.comparisons then return 'different' end
  return args.comparisons[session.claims or '{}']
end
for _, session in pairs(sessions) do
  if not comparison_of(session) then table.insert(uncompared, session.claims or '{}') end
end
if #uncompared > 0 and not args.isLastTry then return uncompared end

local renewed, ended, kept = {}, {}, {}
for id, session in pairs(sessions) do
  local comparison = comparison_of(session)
  local is_unchanged = args.ifChanged and comparison == 'same' and (args.role or session.role) == session.role
  local is_key = session.kind == 'key'
  if comparison == 'other' or is_unchanged then
    -- An idle key too, or this update's cut-off would end it if it had to be restored.
    if is_key or (session.exp + MAX_CLOCK_SKEW) * 1000 > past_ms() then table.insert(kept, id) end
    if is_unchanged then
      -- A hook may have read other values just before.
      session.confirmations = (session.confirmations or 0) + 1
      redis.call('HSET', keys.sessions, id, cjson.encode(session))
    end
  elseif session.single or not comparison then
    -- It has no refresh token, or new sessions keep coming and it cannot be told whether this one is meant.
    ended[id] = session
  elseif is_key and (session.role ~= session.grantedRole or (args.role or session.role) ~= session.role) then
    ended[id] = session
  else
    session.role, session.claims = args.role or session.role, args.claims or session.claims
    renewed[id] = session
  end
end
end_sessions(keys.sessions, args.handle, ended)
renew_sessions(keys.sessions, args.handle, renewed, args.generation)
local has_changed, update = next(renewed) or next(ended), (args.role or '') .. ' ' .. (args.claims or '')
if update_needs_cut_off(args.handle, update, has_changed) then cut_off('user', args.handle, kept) end
note_change(args.handle)
if args.alwaysAudit or has_changed then audit() end
return true
