-- Functions on cut-offs, which revoke a subject's earlier tokens even where Redis has lost the record of them.
-- docs/formats.md has their form. `kind` is 'user' or 'client'.

-- The earliest `iat` that the subject's next token may have, or nil. Its issuer read the clock before this script ran.
local function earliest_iat(handle)
  return get_expiring('cut-off:' .. handle)
end

-- `kept` lists the session ids, or the client's generations, whose tokens stay.
local function cut_off(kind, handle, kept)
  -- By the slowest clock within reason, since a released issuer knows no earliest `iat`.
  local before = math.floor(math.max(past_ms() / 1000, now_ms() / 1000 - MAX_CLOCK_SKEW))
  local id = string.format('before:%d:%s:%s:%s:%d', before, kind, handle, table.concat(kept, ','), redis_time[2])
  revoke({ id }, latest_known_exp)
  if kind ~= 'user' then return end
  before = math.max(before, earliest_iat(handle) or 0)
  set_expiring('cut-off:' .. handle, before, (before + 2 * MAX_CLOCK_SKEW) * 1000)
end
