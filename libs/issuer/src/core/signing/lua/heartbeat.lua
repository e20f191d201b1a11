-- Publishes an issuer's keys and its presence, and takes its turn at the fleet's chores. Without that turn, its cost
-- does not depend on the number of keys or issuers. It publishes nothing if Redis has lost revocations or the policy:
-- those come first, because `format` tells a new mirror that the registry is whole.
-- keys:   keys, format, data_version, signers, issuers, pulse, admin_roles, chores, key_index, legacy_signers, clocks,
--         serving, realm_roles, policy, sharded_realms
-- args:   held?, own, id, presence, clockMs, canRefresh, adminRole?, helpDeskRole?, realmRoles?, leases, leaseMs,
--         restoreLeaseMs, policyVersion?
-- uses:   key-entries.lua, outages.lua, chores.lua, key-index.lua, peers.lua
-- result: a BeatResult

-- A role that no server has called its admin's for this long is an ordinary one again.
local ADMIN_ROLE_MEMORY_MS = 24 * 3600 * 1000
-- Less than a heartbeat, so that a lone issuer has the turn at each.
local TIDY_MS = HEARTBEAT_MS * 0.75
-- Every mirror hears each announcement. The longest gap is this and a heartbeat, under the least `maxStaleness`.
local ANNOUNCE_MS = HEARTBEAT_MS / 4

local format, version = unpack(redis.call('MGET', keys.format, keys.data_version))
if (format and format ~= REGISTRY_FORMAT) or (version and version ~= DATA_VERSION) then
  return { status = 'incompatible' }
end
if args.policyVersion and (tonumber(redis.call('HGET', keys.policy, 'version')) or 0) < args.policyVersion then
  return { status = 'policy_lost' }
end
if args.held and (not format or redis.call('ZCOUNT', keys.revoked, args.held.after, '+inf') < args.held.count) then
  return { status = claim_lease('restore', args.id, args.restoreLeaseMs) and 'lost' or 'restoring' }
end
release_lease('restore', args.id)

local now, presence, revoked, mended = now_ms(), args.presence, {}, {}
local function stamped(record)
  record.seenMs, record.clockOffsetMs = redis_ms(), args.clockMs - redis_ms()
  return cjson.encode(record)
end

for _, key in ipairs(args.own) do
  local score = redis.call('ZSCORE', keys.revoked, key.iss)
  local state, stored = key.record.state, redis.call('HGET', keys.keys, key.iss)
  local is_listed = stored ~= false
  if score then
    revoked[key.iss] = math.min(tonumber(score), LATEST)
  elseif state == 'abandoned' or state == 'withdrawn' then
    revoke({ key.iss }, expiry_of(key.entry))
  elseif stored ~= key.entry then
    if is_listed then
      redis.call('HDEL', keys.keys, key.iss)
      mended[key.iss] = true
    end
    publish_key(keys.keys, events, key.iss, key.entry, database)
    index_key(key.iss, key.entry)
    is_listed = true
  end
  -- Mirrors keep a key that leaves the registry, which is why it is revoked as well.
  if state == 'withdrawn' then
    delete_key(key.iss)
  elseif is_listed then
    -- Tells it from an issuer of the first release, which gives sessions an expiry.
    key.record.sweeps = true
    redis.call('HSET', keys.signers, key.iss, stamped(key.record))
  end
end
if not version then redis.call('SET', keys.data_version, DATA_VERSION) end
if not format then redis.call('SET', keys.format, REGISTRY_FORMAT) end

redis.call('HSET', keys.issuers, args.id, stamped(presence))
local tidies = claim_turn('tidy', TIDY_MS)
if tidies then
  update_key_index()
  rebuild_peer_index()
else
  index_peer(args.id, presence)
  if not presence.serving then redis.call('ZREM', keys.serving, serving_member(args.id, presence)) end
end
local peers, served = peer_clocks(args.id, presence.clockOffsetMs), is_served(presence)

local past = math.min(past_ms(), redis_ms() + (peers and peers.slowestMs or 0))
if args.adminRole then redis.call('ZADD', keys.admin_roles, 'GT', now, args.adminRole) end
if args.helpDeskRole then redis.call('ZADD', keys.admin_roles, 'GT', now, 'help-desk:' .. args.helpDeskRole) end
if tidies then
  redis.call('ZREMRANGEBYSCORE', keys.revoked, '-inf', math.floor(past / 1000) - 1)
  prune_keys(past / 1000)
end
if args.adminRole then redis.call('ZREMRANGEBYSCORE', keys.admin_roles, '-inf', past - ADMIN_ROLE_MEMORY_MS) end

local leases = {}
for _, name in ipairs(args.leases) do
  if presence.stopped then release_lease(name, args.id) else leases[name] = claim_lease(name, args.id, args.leaseMs) end
end
-- One of a realm's running issuers keeps its roles on record, since a passing script may have recorded others.
if args.realmRoles then
  local name = 'roles:' .. presence.realm
  if presence.stopped then
    release_lease(name, args.id)
  elseif claim_lease(name, args.id, args.leaseMs) then
    redis.call('HSET', keys.realm_roles, presence.realm, ' ' .. args.realmRoles .. ' ')
  end
end
if presence.stopped then forget_peer(args.id, presence) end

if args.canRefresh then note_pulse(now) end
-- Mirrors that wait for the format load when they hear this.
if claim_turn('announce', format and ANNOUNCE_MS or 0) then
  redis.call('PUBLISH', events, string.format('{"type":"alive","past":%d,"db":%d}', past / 1000, database))
end

-- The server that queues a logout sends it. This finds the retries, and what a dead server or another program left.
local due_logouts = leases.server and redis.pcall('ZCOUNT', keys.logouts, '-inf', redis_ms())

local sharded = redis.pcall('SMEMBERS', keys.sharded_realms)
local evictions = chores.evictions and cjson.decode(chores.evictions)
return {
  status = 'done', revoked = revoked, mended = mended, peers = peers, served = served, leases = leases,
  evictions = evictions, hasDueLogouts = type(due_logouts) == 'number' and due_logouts > 0,
  shardedRealms = #sharded > 0 and sharded or nil,
}
