-- Accounts as a source of subjects. Where seals are enforced, account-sessions.ts judges the record again.
-- uses: account-record.lua, known-networks.lua, sessions.lua, hand-back.lua
-- keys: user, sessions
-- args: source, which has `factorRoles`, and at a start the `stamp` that the login was checked at and `network`

local function read_account()
  local user, json = read_user(keys.user)
  hand_back(json)
  return user
end

local function subject_of(user, session)
  keep_from_released(session, user.claims)
  return { sub = user.username, role = user.role, uid = user.id, claims = user.claims }
end

local function has(list, wanted)
  for _, value in ipairs(list or {}) do
    if value == wanted then return true end
  end
  return false
end

-- A role that needs a factor needs it twice: on the account today, and used in this session.
local function factor_refusal(user, session)
  if not has(args.source.factorRoles, user.role) then return nil end
  if not user.factors then return 'needs_enrolment' end
  if not has(session.methods, 'mfa') then return 'needs_factor' end
end

-- Refuses an account whose password changed, or that was disabled, while the password was being hashed.
local function subject_at_start(session)
  local user, login = read_account(), args.source
  if not user or user.disabled or user.stamp ~= login.stamp then return 'overtaken' end
  -- The routes ask for a second factor first. This holds if the role has changed since, or a route forgets.
  if factor_refusal(user, session) or (user.factors and not has(session.methods, 'mfa')) then return 'overtaken' end

  -- Whatever session an exposed account has, an older issuer started it with no second factor.
  if is_exposed(user) then end_sessions(keys.sessions, args.handle, all_sessions(keys.sessions)) end
  if session.kind ~= 'key' then
    user.networks, user.lastLoginAt = with_network(user.networks, login.network), math.floor(now_ms() / 1000)
  end
  write_user(keys.user, user)
  return subject_of(user, session)
end

local function subject_at_refresh(session)
  local user = read_account()
  if not user or user.disabled or is_exposed(user) then return 'revoked' end
  local refusal = factor_refusal(user, session)
  if refusal then return refusal end
  -- Where seals are enforced, a record with no id is a broken one.
  if not user.id and not (args.sealing or {}).isEnforcing then write_user(keys.user, user) end
  return subject_of(user, session)
end
