-- Checks that Redis still has the changes that an issuer knows of, and records a loss once for the whole fleet.
-- Every change writes an audit entry, so the entry's id stands for the change and all before it.
-- keys:   loss
-- args:   entries, the ids; checkedMs and known?, the record, from the issuer's last check; suspected?, a cause that
--         it has learnt of otherwise; lostOnShardSinceMs?, when it last saw a change that a shard now lacks; id, for a
--         new record
-- uses:   loss-record.lua, lost-entries.lua
-- result: a History

local trail = describe_trail()
local loss, lost = get_loss(), nil
for _, id in ipairs(args.entries) do
  if is_lost(trail, id) and (not lost or is_before(id, lost)) then lost = id end
end
local noticed_ms, known_ms = loss and loss.noticedMs or 0, args.known and args.known.noticedMs or 0
-- Another issuer has recorded it since this one last looked. A record that came back with a backup is older.
local is_recorded = noticed_ms > known_ms and noticed_ms >= args.checkedMs - clock_tolerance_ms

local cause, kept_ms
if args.suspected then
  -- Eviction goes on for as long as memory is full.
  local goes_on = args.suspected == 'evicted' and loss and loss.cause == 'evicted' and not loss.acknowledged
  cause = not goes_on and args.suspected or nil
elseif lost and not is_recorded then
  local kept = redis.call('XREVRANGE', keys.audit, lost, '-', 'COUNT', 1)[1]
  cause, kept_ms = kept and 'rolled_back' or 'emptied', kept and tonumber(kept[2][4] or kept[1]:match('%d+'))
elseif args.lostOnShardSinceMs and noticed_ms < args.lostOnShardSinceMs then
  cause = 'rolled_back'
end

if cause then
  noticed_ms = math.max(redis_ms(), noticed_ms + 1, known_ms + 1)
  loss = { id = args.id, cause = cause, noticedMs = noticed_ms, keptMs = kept_ms }
  redis.call('SET', keys.loss, cjson.encode(loss))
  audit({ detail = { cause = cause, kept_until = kept_ms and math.floor(kept_ms / 1000) } })
  trail = describe_trail()
elseif noticed_ms < known_ms then
  -- The record alone is gone, as by eviction.
  loss = args.known
  redis.call('SET', keys.loss, cjson.encode(loss))
end
return {
  loss = loss,
  checkedMs = redis_ms(),
  lastEntry = trail and trail['last-generated-id'],
  changes = trail and (trail['entries-added'] or 0),
}
