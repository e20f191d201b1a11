-- Functions on cut-offs, which revoke a subject's earlier tokens even where Redis has lost the record of them.
-- docs/formats.md has their form. `kind` is 'user' or 'client'.

-- The earliest `iat` that the subject's next token may have, or nil. Its issuer read the clock before this script ran.
local function earliest_iat(handle)
  return get_expiring('cut-off:' .. handle)
end

-- `kept` lists the session ids, or the client's generations, whose tokens stay.
local function cut_off(kind, handle, kept)
  -- By the slowest clock that may sign, since a released issuer knows no earliest `iat`.
  local before = math.floor(math.max(past_ms(), now_ms() - clock_tolerance_ms) / 1000)
  local nonce = (shard and 's' or '') .. redis_time[2]
  local id = string.format('before:%d:%s:%s:%s:%s', before, kind, handle, table.concat(kept, ','), nonce)
  revoke({ id }, latest_known_exp)
  if kind ~= 'user' then return end
  before = math.max(before, earliest_iat(handle) or 0)
  set_expiring('cut-off:' .. handle, before, (before + 2 * MAX_CLOCK_SKEW) * 1000)
end

-- Apps repeat an update at each login, and every service holds each cut-off. So one that changes nothing gets none if
-- the same update had one within the last minute. Notes the update, and returns whether it needs one.
local function update_needs_cut_off(handle, update, has_changed)
  local name, digest, now = 'last-update:' .. handle, redis.sha1hex(update), now_ms()
  local last = not has_changed and get_expiring(name)
  if last and last.digest == digest and math.abs(now - last.at) < 60000 then return false end
  set_expiring(name, { digest = digest, at = now }, now + 60000)
  return true
end

local function forget_last_update(handle)
  delete_expiring('last-update:' .. handle)
end
