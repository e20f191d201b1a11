-- Ends one of a subject's sessions, or all of them with the subject's API keys and one-time tokens.
-- uses:   sessions.lua, cut-offs.lua, key-entries.lua, changes.lua
-- keys:   sessions, keys, changes
-- args:   handle, all, id?, except?, keepApiKeys?, presented?, realm?, and on a shard handover?
-- result: whether there was anything to end, or a Handover if the rest is on the subject's shard

local handover = args.handover or {}
local sessions, kept, ended_keys = {}, handover.kept or { args.except }, nil
local change = args.all and args.realm and take_change_number()
if args.all then
  for id, record in pairs(all_sessions(keys.sessions)) do
    if record.kind == 'key' and args.keepApiKeys then
      table.insert(kept, id)
    elseif record.kind or id ~= args.except then
      sessions[id] = record
      if record.kind == 'key' then ended_keys = (ended_keys or 0) + 1 end
    end
  end
  if not change then note_change(args.handle, handover.change) end
elseif args.id then
  local session = get_session(keys.sessions, args.id)
  if session and not session.kind then sessions[args.id] = session end
end
if not (args.all or args.presented or next(sessions)) then
  revoke_evicted(keys.sessions, args.handle)
  return false
end

local ended = end_sessions(keys.sessions, args.handle, sessions)
local detail = { all = args.all, session = args.id, except = args.except, ended = ended, ended_keys = ended_keys }
if change then
  if next(sessions) then audit({ detail = detail }) end
  return { change = change, kept = kept }
end
if args.presented and not redis.call('ZSCORE', keys.revoked, args.presented.id) then
  revoke({ args.presented.id }, math.max(args.presented.exp, latest_possible_exp(), latest_known_exp))
end
if args.all then cut_off('user', args.handle, kept) end
audit({ detail = detail })
return true
