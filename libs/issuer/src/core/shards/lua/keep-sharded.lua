-- Records that a realm is sharded, or puts that back, and reads what its scripts need of the registry's slot.
-- The realm's `changes` becomes a hash. So whatever a released issuer does with that name fails, its `endAll` too.
-- uses:   outages.lua, chores.lua, peers.lua, changes.lua
-- keys:   sharded_realms, changes, admin_roles, realm_roles, pulse, issuers, chores
-- args:   realm, isNew, looksForReleased, hasReconnected
-- result: { facts?, hasReleased }, with no facts if a new realm must wait for released issuers to stop

-- Those of other realms never touch this one's subjects. One that has gone silent may only be paused.
local function is_released_issuer_running()
  for _, json in ipairs(redis.call('HVALS', keys.issuers)) do
    local peer = read_record(json)
    local is_live = peer and not peer.stopped and age_of(peer.seenMs) <= FORGET_MS
    if is_live and not peer.knowsShards and (peer.realm or args.realm) == args.realm then return true end
  end
  return age_of(chores['legacy-seen']) <= FORGET_MS
end

local now, kind = now_ms(), redis.call('TYPE', keys.changes).ok
local has_released = (args.isNew or args.looksForReleased) and is_released_issuer_running()
if kind ~= 'hash' then
  if args.isNew and has_released then return { hasReleased = true } end
  local last = kind == 'zset' and redis.call('ZRANGE', keys.changes, -1, -1, 'WITHSCORES')[2] or 0
  redis.call('DEL', keys.changes)
  redis.call('HSET', keys.changes, 'since', last, 'version', last)
end
redis.call('SADD', keys.sharded_realms, args.realm)

-- Or a subject whose last change has a number that Redis has lost could not log in.
if kind ~= 'hash' or args.hasReconnected then advance_counter() end

local admin_roles = {}
for _, role in ipairs(redis.call('ZRANGE', keys.admin_roles, 0, -1)) do admin_roles[role] = true end
return {
  hasReleased = has_released,
  facts = {
    since = tonumber(redis.call('HGET', keys.changes, 'since')) or 0, outage = latest_outage(now),
    adminRoles = admin_roles, realmRoles = redis.call('HGET', keys.realm_roles, args.realm) or '',
  },
}
