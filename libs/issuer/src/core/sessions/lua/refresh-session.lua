-- Rotates a refresh token, or ends the session if the token was used before.
-- uses:   sessions.lua, hand-back.lua, grant.lua, outages.lua, and the source's subject_at_refresh
-- keys:   sessions, expiries, pulse, and the source's
-- args:   handle, id, realm?, fixed, rotating, salt, successor, graceMs, waitedMs, lifetimes, peek, source,
--         wasInTime?, beforeHook?, afterHook?, sealing?, and with that the successor's tokenSeal
-- result: a SessionGrant with the `salt` that gives the successor, which on a retry is the first call's,
--         and empty if the token stays;
--         with `peek`, a PeekedSession;
--         'unknown', 'expired', 'revoked', 'reused', 'spent', 'overdue', 'superseded', 'unchecked',
--         or the source's refusal

local MAX_RECENT_ROTATIONS = 16
-- Or a thief's retries could keep the grace open for ever.
local MAX_HOOK_MS = 30 * 1000

local session, now = read_presented(), now_ms()
if not session or fixed_of(session) ~= args.fixed or session.realm ~= args.realm then return 'unknown' end
-- Only the first use of a token that rotates goes ahead unchecked, since Node can undo that.
if not may_end() and args.rotating ~= session.rotating then return 'unchecked' end

-- The last rotation's grace stands still while a hook runs for its token. An earlier one's answer was not lost.
local last = session.recent and session.recent[1]
local is_retry = last and last.from == args.rotating

local function hook_ms(rotation)
  if rotation ~= last then return 0 end
  return math.min(MAX_HOOK_MS, (last.hookMs or 0) + math.max(0, now - (last.hookSince or now)))
end

-- Stores nothing else, since the source may have changed `session`.
local function save_hook_time(ms, since)
  last.hookMs, last.hookSince = ms, since
  local stored = get_session(keys.sessions, args.id)
  stored.recent[1] = last
  redis.call('HSET', keys.sessions, args.id, cjson.encode(stored))
end

local run = args.afterHook
-- If a later retry's hook is running, it is for that one to start the grace again.
if run and is_retry and (last.hookSince or run.since) == run.since then
  save_hook_time(math.max(last.hookMs or 0, run.earlierMs + now - math.max(run.since, last.at)), nil)
end
-- The hook failed, so there is nothing to judge.
if run and args.peek then return { sub = session.sub } end

-- The grace that was recorded with the last token, before the source brings the rules up to date.
local rules = session.rules or {}
local grace_ms = rules.grace and rules.grace * 1000 or args.graceMs
local subject = subject_at_refresh(session)
if type(subject) == 'string' and subject ~= 'revoked' then return subject end

local lifetimes = lifetimes_of(session)
local ends = math.min(session.ends, session.used + lifetimes.idle * 1000, session.created + lifetimes.max * 1000)
if expiry_ms() >= ends then return 'expired' end
if subject == 'revoked' or redis.call('ZSCORE', keys.revoked, sid_of(args.handle, args.id, session)) then
  if not may_end() then return 'unchecked' end
  end_sessions(keys.sessions, args.handle, { [args.id] = session })
  return 'revoked'
end

-- The grace period stands still during an outage: a client whose answer was lost in it could not retry sooner.
local function within_grace(at)
  return now - at < grace_ms or now - at - outage_since(at, now) < grace_ms
end

-- Whether a request that waited for a paused issuer may have been in time when it was sent.
local function may_have_been_in_time()
  if args.waitedMs == 0 or grace_ms == 0 then return false end
  for _, rotation in ipairs(session.recent or {}) do
    if rotation.from == args.rotating then return within_grace(rotation.at + hook_ms(rotation) + args.waitedMs) end
  end
  return session.used > now - args.waitedMs
end

-- A peek found the token good when it came, so the time since then, which a hook took, does not count.
local was_in_time = args.wasInTime and grace_ms > 0

local salt
if args.rotating == session.rotating and rules.keepsToken then
  salt = ''
elseif args.rotating == session.rotating then
  salt = args.salt
  local recent = { { from = args.rotating, salt = salt, at = now, tokenSeal = session.tokenSeal } }
  for _, rotation in ipairs(session.recent or {}) do
    if #recent == MAX_RECENT_ROTATIONS or now - rotation.at >= grace_ms then break end
    table.insert(recent, rotation)
  end
  session.rotating, session.recent, session.tokenSeal = args.successor, recent, args.tokenSeal
else
  for index, rotation in ipairs(session.recent or {}) do
    if rotation.from == args.rotating then
      if within_grace(rotation.at + hook_ms(rotation)) or (was_in_time and index == 1) then salt = rotation.salt end
    end
  end
end
if not salt then
  -- Its successor is spent too, and would end the session if the caller kept it.
  if was_in_time then return 'superseded' end
  if may_have_been_in_time() then return 'overdue' end
  if rules.survivesReuse then
    audit({ target = subject.sub, detail = { session = args.id, ended = false } })
    return 'spent'
  end
  end_sessions(keys.sessions, args.handle, { [args.id] = session })
  audit({ target = subject.sub })
  return 'reused'
end
if args.peek then
  local earlier_ms = is_retry and hook_ms(last) or 0
  if is_retry and args.beforeHook then save_hook_time(earlier_ms, now) end
  return {
    sub = subject.sub, uid = subject.uid, generation = session.generation, audience = session.audience,
    methods = session.methods, role = session.role, claims = session.claims, actor = rules.actor,
    confirmations = session.confirmations, hookRun = { since = now, earlierMs = earlier_ms },
  }
end

local used = stamp_ms()
if subject.is_amended and not take_new_seal(session) then return 'unchecked' end
if sealing and salt ~= args.salt then
  -- The token stays, and its seal says how long.
  if not may_grant() then return 'unchecked' end
  local token = approval.token
  if token and token.digest == session.rotating then session.tokenSeal = token.seal else used = session.used end
end
if subject.generation then renew_sessions(keys.sessions, args.handle, { [args.id] = session }, subject.generation) end
local result = grant(session, subject, used)
result.salt = salt
return result
