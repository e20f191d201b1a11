-- Takes the expiry off session hashes that the first release wrote, and leaves them to the sweep.
-- keys:   expiries; more_keys holds the session hash of each handle
-- args:   handles
-- result: true

for index, handle in ipairs(args.handles) do
  local expiry = redis.call('PEXPIRETIME', more_keys[index])
  if expiry >= 0 then
    redis.call('PERSIST', more_keys[index])
    redis.call('ZADD', keys.expiries, 'GT', expiry, handle)
  end
end
return true
