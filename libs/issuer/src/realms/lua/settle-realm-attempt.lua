-- Closes an attempt. If it succeeded, it is refunded and its network remembered. If not, it is audited.
-- uses:   attempt-counters.lua, known-networks.lua
-- keys:   history, account_address, address, account
-- args:   network, limits, succeeded, knownNetwork, historyMs
-- result: true

close_attempt(args.succeeded, args.knownNetwork)
if args.succeeded then
  local history = get_json(keys.history) or {}
  history.networks = with_network(history.networks, args.network)
  redis.call('SET', keys.history, cjson.encode(history), 'PX', args.historyMs)
else
  audit()
end
return true
