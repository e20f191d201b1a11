-- Counters cannot be found from an account, so one that starts to refuse it leaves a note in the account's record.

-- The note for a counter with this long to go, or nil if the account has it.
local function throttle_note(user, ms_left)
  local note, ends = user.throttle, math.floor((now_ms() + ms_left) / 1000) + 1
  -- The last second is rounding.
  if note and note.stamp == user.stamp and note.ends >= ends - 1 then return nil end
  return { stamp = user.stamp, ends = ends }
end
