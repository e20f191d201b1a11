-- Gives records their new seals. A refresh that came meanwhile is no conflict: it has sealed its own token.
-- uses:   sessions.lua
-- keys:   more_keys, the session hash of each of `records`
-- args:   records, each with id, was?, seal, uid?, sessionStamp?, and tokens: digest → { was?, seal }
-- result: for each, whether it is done; false if it has another seal by now

local function reseal_token(holder, digest, tokens)
  local token = digest and tokens[digest]
  if token and token.was == holder.tokenSeal then holder.tokenSeal = token.seal end
end

local done = {}
for index, new in ipairs(args.records) do
  local record = get_session(more_keys[index], new.id)
  done[index] = not record or (not record.is_malformed and record.seal == new.was)
  if record and done[index] then
    record.seal, record.uid, record.sessionStamp = new.seal, new.uid, new.sessionStamp
    reseal_token(record, record.rotating, new.tokens)
    for _, rotation in ipairs(record.recent or {}) do reseal_token(rotation, rotation.from, new.tokens) end
    put_session(more_keys[index], new.id, record)
  end
end
return done
