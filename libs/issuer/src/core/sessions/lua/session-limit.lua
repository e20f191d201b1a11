-- Functions that keep a subject within its number of sessions, at a cost that does not grow with them.
-- uses: sessions.lua
-- keys: sessions
-- args: handle, limit, session
--
-- At the limit, one scan lists the sessions that go next, and the following starts take them from that queue. No
-- other script maintains it: an entry whose session has ended or was used since is skipped. The scan also lists
-- the API keys and one-time tokens, which do not count. A new one of those deletes the queue.

local QUEUE_LENGTH = 50
local QUEUE_LIFE_MS = 3600 * 1000

local queue_name = 'drop-queue:' .. args.handle

-- The sweep comes only when a subject's last session is over, so each start deletes a few of the others.
local function prune_sample()
  local fields = redis.call('HRANDFIELD', keys.sessions, 2, 'WITHVALUES')
  for i = 1, #fields, 2 do
    if needed_until(decode_session(fields[i + 1])) < past_ms() then redis.call('HDEL', keys.sessions, fields[i]) end
  end
end

-- The older half of whichever there are most of: children, ordinary sessions or browsers'. So none of the three
-- pushes out another that has less of the room.
local function least_recently_used(running)
  local fullest = running.child
  if #running.ordinary > #fullest then fullest = running.ordinary end
  if #running.browser > #fullest then fullest = running.browser end
  table.sort(fullest, function(a, b) return a.used < b.used end)
  return { unpack(fullest, 1, math.min(math.ceil(#fullest / 2), QUEUE_LENGTH)) }
end

-- Those that have ended by themselves come first, and then the least recently used. The order holds until `ends`.
local function scan_for_queue(now)
  local ranked, others, ends = {}, {}, now + QUEUE_LIFE_MS
  local running = { child = {}, ordinary = {}, browser = {} }
  for id, session in pairs(all_sessions(keys.sessions)) do
    local is_running = session.ends > now
    if is_running then ends = math.min(ends, session.ends) end
    if needed_until(session) < past_ms() then
      redis.call('HDEL', keys.sessions, id)
    elseif session.kind then
      table.insert(others, id)
    elseif id ~= args.session.parent then
      local group = session.parent and 'child' or session.browser and 'browser' or 'ordinary'
      table.insert(is_running and running[group] or ranked, { id = id, used = session.used })
    end
  end
  for _, entry in ipairs(least_recently_used(running)) do table.insert(ranked, entry) end
  local entries = {}
  for i = 1, math.min(#ranked, QUEUE_LENGTH) do entries[i] = string.format('%s %d,', ranked[i].id, ranked[i].used) end
  return { entries = table.concat(entries), others = others, ends = ends }
end

-- Returns the id of the session that it ended, or nil if the queue has run out.
local function end_first_in(queue)
  for id, used, rest in string.gmatch(queue.entries, '([^ ]+) (%d+),()') do
    local session = get_session(keys.sessions, id)
    if session and session.used == tonumber(used) and id ~= args.session.parent then
      remove_sessions(keys.sessions, args.handle, { [id] = session })
      queue.entries = string.sub(queue.entries, rest)
      return id
    end
  end
  return nil
end

local function is_full(queue)
  local count = redis.call('HLEN', keys.sessions)
  for _, id in ipairs(count >= args.limit and queue and queue.others or {}) do
    count = count - redis.call('HEXISTS', keys.sessions, id)
  end
  return count >= args.limit
end

-- Makes room for a session that will end at `ends`. Returns the id of the last that had to go, if any.
local function make_room(now, ends)
  local queue, dropped = get_expiring(queue_name), nil
  if not is_full(queue) then prune_sample() end
  -- More than one goes after the limit has been lowered.
  while is_full(queue) do
    local id = queue and now < queue.ends and end_first_in(queue)
    if not id then
      queue = scan_for_queue(now)
      id = is_full(queue) and end_first_in(queue)
    end
    if not id then break end
    dropped = id
  end
  if queue then
    queue.ends = math.min(queue.ends, ends)
    set_expiring(queue_name, queue, queue.ends)
  end
  return dropped
end
