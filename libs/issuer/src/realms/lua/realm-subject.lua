-- A realm as a source of subjects. The app keeps its users, so a session holds its own sub, role and claims.
-- uses: role-lists.lua, hand-back.lua
-- keys: admin_roles, realm_roles; at a refresh, more_keys may hold the client that started the session
-- args: source, with `realm`, and `roles` and `embedded` if the realm's own issuer or client asks;
--       at a refresh also `hook`, `limits?`, `grace?`, and `fresh?`, which is what the hook gave for a `generation`

local source = args.source

-- A server that refreshes an embedded realm's session goes by the roles that the realm last recorded.
local function realm_roles()
  local recorded = shard and shard.realmRoles or redis.call('HGET', keys.realm_roles, source.realm)
  if not source.roles then return recorded or '' end
  local roles = ' ' .. source.roles .. ' '
  if source.embedded and roles ~= recorded and not shard then
    redis.call('HSET', keys.realm_roles, source.realm, roles)
  end
  return roles
end

-- A shard is given the client's record, which is empty if there is none, in place of its name.
local function client_json()
  if shard then return shard.records[1] ~= '' and shard.records[1] end
  return redis.call('GET', more_keys[1])
end

-- What the client that started a session may issue now. One that was deleted and made again is another client.
local function client_roles(session)
  local json = client_json()
  hand_back(json)
  local client = json and cjson.decode(json)
  if not client or client.disabled or not client.realm or client.realm.name ~= session.realm then return '' end
  if session.clientUid and session.clientUid ~= client.uid then return '' end
  -- A released server records no uid.
  local started = session.issued or session.created
  if not session.clientUid and started < (client.createdAt - MAX_CLOCK_SKEW) * 1000 then return '' end
  return table.concat(client.realm.roles, ' ')
end

local function checked(session, roles)
  for _, list in ipairs(roles) do
    local refusal = role_refusal(list, session.role)
    if refusal then return refusal end
  end
  return { sub = session.sub, role = session.role }
end

local function subject_at_start(session)
  return checked(session, { realm_roles() })
end

local function subject_at_refresh(session)
  if session.hook and not source.hook then return 'needs_hook' end
  -- A script must be given every key that it reads, so the caller comes again with the client's.
  if session.startedBy and not (shard and shard.records or more_keys)[1] then
    return 'started_by ' .. session.startedBy
  end
  local roles = { session.startedBy and client_roles(session) or realm_roles() }
  if session.startedBy and roles[1] == '' then return 'unlisted_role' end
  if session.startedBy and source.embedded then table.insert(roles, realm_roles()) end

  local is_amended = false
  if source.embedded then
    local old, new, rules = session.limits or {}, source.limits, session.rules or {}
    is_amended = old.ttl ~= new.ttl or old.idle ~= new.idle or old.max ~= new.max or rules.grace ~= source.grace
    session.limits, rules.grace = new, source.grace
    if not session.kind then session.rules = rules end
  end
  if args.peek then return { sub = session.sub } end

  local fresh, old_role = source.fresh, session.role
  if fresh then
    -- An update came after the hook read the user, and must not be undone.
    if fresh.generation ~= session.generation then return 'stale' end
    local is_change = (fresh.role or old_role) ~= old_role or (fresh.claims or session.claims) ~= session.claims
    if is_change and fresh.confirmations ~= session.confirmations then return 'stale' end
    session.role, session.claims = fresh.role or session.role, fresh.claims or session.claims
    is_amended = is_amended or is_change
  end
  local subject = checked(session, roles)
  if subject == 'reserved_role' then return 'unlisted_role' end
  if type(subject) == 'string' then return subject end
  subject.is_amended, subject.generation = is_amended, session.role ~= old_role and fresh.nextGeneration or nil
  return subject
end
