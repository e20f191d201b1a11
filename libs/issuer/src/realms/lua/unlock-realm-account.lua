-- Gives an account a new stamp, which voids its counters for every address.
-- keys:   history
-- args:   stamp, historyMs
-- result: true

local history = get_json(keys.history) or {}
history.stamp = args.stamp
redis.call('SET', keys.history, cjson.encode(history), 'PX', args.historyMs)
return true
