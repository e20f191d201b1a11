-- Counts an attempt before its hash starts, and reads the account. A counter is a hash of `count`, how many of
-- those are still `open`, when the `latest` began, and the account's `stamp`: a new password starts it afresh.
-- keys:   user, account_address, address, account, changes
-- args:   network, windowMs, limits, peek
-- result: an Admission

-- No hash takes this long, so an attempt that is still open was lost with its issuer, and counts as failed.
local ABANDONED_MS = 15000

local user, now, known_network = get_json(keys.user), now_ms(), false
for _, network in ipairs(user and user.networks or {}) do known_network = known_network or network == args.network end

local counters, undecided, blocking = {}, false, nil
local limited = known_network and { 'account_address', 'address' } or { 'account_address', 'address', 'account' }
for _, name in ipairs(limited) do
  local fields = redis.call('HMGET', keys[name], 'count', 'open', 'latest', 'stamp')
  local counter = { name = name, key = keys[name], stamp = name ~= 'address' and user and user.stamp or '' }
  counter.fresh = fields[4] ~= counter.stamp
  counter.count = counter.fresh and 0 or tonumber(fields[1])
  counter.open = (counter.fresh or math.abs(now - tonumber(fields[3])) > ABANDONED_MS) and 0 or tonumber(fields[2])
  -- A counter that began while Redis's clock was ahead would last that much longer.
  if not counter.fresh then redis.call('PEXPIRE', counter.key, args.windowMs, 'LT') end
  if counter.count - counter.open >= args.limits[name] then
    counter.ttl = redis.call('PTTL', counter.key)
    if not blocking or counter.ttl > blocking.ttl then blocking = counter end
  end
  undecided = undecided or counter.count >= args.limits[name]
  table.insert(counters, counter)
end

if blocking then
  if user and blocking.name ~= 'address' then note_throttle(user, blocking.ttl) end
  -- Once for each counter, since refusals cost the sender nothing.
  if redis.call('HSETNX', blocking.key, 'audited', 1) == 1 then
    audit({ target = user and user.username, detail = { limit = blocking.name } })
  end
  return { status = 'throttled', retryAfterMs = blocking.ttl }
end
if undecided or args.peek then return { status = 'undecided' } end

for _, counter in ipairs(counters) do
  if counter.fresh then redis.call('DEL', counter.key) end
  redis.call('HSET', counter.key, 'count', counter.count + 1, 'open', counter.open + 1, 'latest', now,
    'stamp', counter.stamp)
  if counter.fresh then redis.call('PEXPIRE', counter.key, args.windowMs) end
end
local account = user and not user.disabled and {
  hash = password_of(user), stamp = user.stamp, role = user.role,
  enrolled = user.factors ~= nil, exposed = is_exposed(user),
} or nil
return {
  status = 'admitted',
  account = account,
  exists = user ~= nil,
  knownNetwork = known_network,
  version = current_version(),
}
