-- Ends one of a subject's sessions, or all.
-- uses:   sessions.lua, cut-offs.lua, key-entries.lua, changes.lua
-- keys:   sessions, keys, changes
-- args:   handle, all, id?, except?, presented?
-- result: whether there was anything to end

local sessions = {}
if args.all then
  sessions = all_sessions(keys.sessions)
  if args.except then sessions[args.except] = nil end
  note_change(args.handle)
elseif args.id then
  sessions[args.id] = get_session(keys.sessions, args.id)
end
if not (args.all or args.presented or next(sessions)) then
  revoke_evicted(keys.sessions, args.handle)
  return false
end

local ended = end_sessions(keys.sessions, args.handle, sessions)
if args.presented and not redis.call('ZSCORE', keys.revoked, args.presented.id) then
  revoke({ args.presented.id }, math.max(args.presented.exp, latest_possible_exp(), latest_known_exp))
end
if args.all then cut_off('user', args.handle, { args.except }) end
audit({ detail = { all = args.all, session = args.id, except = args.except, ended = ended } })
return true
