-- Puts back and announces the revocations that Redis lacks. The change that went with one was lost too, so a
-- session that still has the `sid` ends, and a client gets a new one. A cut-off ends the sessions from before it,
-- of which the idle ones have no revoked `sid`.
-- uses:   sessions.lua, cut-offs.lua
-- keys:   more_keys, the session hashes and clients that `held` points to
-- args:   held, nonce
-- result: how many were missing

local function end_earlier_sessions(key, cut)
  local sessions = all_sessions(key)
  for _, id in ipairs(cut.kept) do sessions[id] = nil end
  for id, session in pairs(sessions) do
    if math.floor((session.issued or session.created) / 1000) > cut.before then sessions[id] = nil end
  end
  end_sessions(key, cut.handle, sessions)
  forget_last_update(cut.handle)
end

local past, by_score, missing = past_ms() / 1000, {}, 0
for _, held in ipairs(args.held) do
  local score, owner = tonumber(redis.call('ZSCORE', keys.revoked, held.id)), held.owner
  if held['until'] > past and (not score or score < held['until']) then
    missing = missing + 1
    by_score[held['until']] = by_score[held['until']] or {}
    table.insert(by_score[held['until']], held.id)
  end
  if owner and not score then
    local key = more_keys[owner.key]
    if owner.before then
      if held['until'] > past then end_earlier_sessions(key, owner) end
    elseif owner.sessionId then
      local session = get_session(key, owner.sessionId)
      if session and sid_of(owner.handle, owner.sessionId, session) == held.id then
        end_sessions(key, owner.handle, { [owner.sessionId] = session })
      end
    else
      local client = get_json(key)
      if client and client.sid == held.id then
        client.sid = owner.handle .. '.' .. args.nonce
        redis.call('SET', key, cjson.encode(client))
      end
    end
  end
end
for score, ids in pairs(by_score) do store_revocation(ids, score) end
return missing
