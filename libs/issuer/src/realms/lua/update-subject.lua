-- Gives a subject's sessions a new role or new claims, and revokes their tokens.
-- uses:   sessions.lua, cut-offs.lua, changes.lua
-- keys:   sessions, changes, admin_roles
-- args:   handle, role?, claims?, generation
-- result: true or 'admin_role'

if args.role and redis.call('ZSCORE', keys.admin_roles, args.role) then return 'admin_role' end

local renewed, ended = {}, {}
for id, session in pairs(all_sessions(keys.sessions)) do
  session.role, session.claims = args.role or session.role, args.claims or session.claims
  -- With no refresh token, nothing is left of it.
  if session.single then ended[id] = session else renewed[id] = session end
end
end_sessions(keys.sessions, args.handle, ended)
renew_sessions(keys.sessions, args.handle, renewed, args.generation)
cut_off('user', args.handle, {})
note_change(args.handle)
audit()
return true
