-- Counters cannot be found from an account, so one that starts to refuse it leaves a note in the account's record.
-- keys: user

local function note_throttle(user, ms_left)
  local note, ends = user.throttle, math.floor((now_ms() + ms_left) / 1000) + 1
  -- The last second is rounding.
  if note and note.stamp == user.stamp and note.ends >= ends - 1 then return end
  user.throttle = { stamp = user.stamp, ends = ends }
  redis.call('SET', keys.user, cjson.encode(user))
end
