-- Functions that count attempts at a password. A counter is a hash of `count`, how many of those are still `open`,
-- when the `latest` began, and the account's `stamp`: a new stamp starts the counter afresh.
-- keys: account_address, address, account
-- args: network, windowMs, limits

-- No check takes this long, so an attempt that is still open was lost with its process, and counts as failed.
local ABANDONED_MS = 15000

local function read_counter(name, stamp)
  local fields = redis.call('HMGET', keys[name], 'count', 'open', 'latest', 'stamp')
  local counter = { name = name, key = keys[name], stamp = stamp, fresh = fields[4] ~= stamp, count = 0, open = 0 }
  if counter.fresh then return counter end
  counter.count = tonumber(fields[1])
  if math.abs(now_ms() - tonumber(fields[3])) <= ABANDONED_MS then counter.open = tonumber(fields[2]) end
  -- A counter that began while Redis's clock was ahead would last that much longer.
  redis.call('PEXPIRE', counter.key, args.windowMs, 'LT')
  return counter
end

-- Counts an attempt unless a limit stands in its way, or `peek` is set. `account` has a `stamp` and `networks`, or
-- is nil. Returns an Admission, which if throttled also has the `limit`, and whether this is its `first` refusal.
local function open_attempt(account, peek)
  local known_network = false
  for _, network in ipairs(account and account.networks or {}) do
    known_network = known_network or network == args.network
  end
  local stamp = account and account.stamp or ''
  local counters = { read_counter('account_address', stamp), read_counter('address', '') }
  -- Or else anyone could lock the owner out.
  if not known_network then table.insert(counters, read_counter('account', stamp)) end

  local undecided, blocking = peek, nil
  for _, counter in ipairs(counters) do
    if counter.count - counter.open >= args.limits[counter.name] then
      counter.ttl = redis.call('PTTL', counter.key)
      if not blocking or counter.ttl > blocking.ttl then blocking = counter end
    end
    undecided = undecided or counter.count >= args.limits[counter.name]
  end
  if blocking then
    local first = redis.call('HSETNX', blocking.key, 'audited', 1) == 1
    return { status = 'throttled', retryAfterMs = blocking.ttl, limit = blocking.name, first = first }
  end
  if undecided then return { status = 'undecided' } end

  for _, counter in ipairs(counters) do
    if counter.fresh then redis.call('DEL', counter.key) end
    redis.call('HSET', counter.key, 'count', counter.count + 1, 'open', counter.open + 1, 'latest', now_ms(),
      'stamp', counter.stamp)
    if counter.fresh then redis.call('PEXPIRE', counter.key, args.windowMs) end
  end
  return { status = 'admitted', knownNetwork = known_network }
end

-- Closes an admitted attempt, and refunds it if it succeeded. Returns the counters that are now at their limit.
local function close_attempt(succeeded, known_network)
  local full = {}
  for name, limit in pairs(args.limits) do
    if name ~= 'account' or not known_network then
      local key = keys[name]
      local fields = redis.call('HMGET', key, 'open', 'count', 'stamp')
      local open, count = tonumber(fields[1]) or 0, tonumber(fields[2]) or 0
      if open > 0 then
        open = redis.call('HINCRBY', key, 'open', -1)
        if succeeded then count = redis.call('HINCRBY', key, 'count', -1) end
        if count == 0 then redis.call('DEL', key) end
      end
      if count - open >= limit then table.insert(full, { stamp = fields[3], ttl = redis.call('PTTL', key) }) end
    end
  end
  return full
end
