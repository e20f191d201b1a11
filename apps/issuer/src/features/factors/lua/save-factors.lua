-- Replaces an account's factors, if the account is still what the caller read. A code is accepted or refused only
-- once this has stored the result, so parallel requests can neither use a code twice nor guess past the limit.
-- uses:   accounts.lua, changes.lua
-- keys:   user, sessions, changes, and the accounts' indexes; more_keys holds challenges that must be unspent
-- args:   handle, adminRole, nonce, stamp, role, version?, expected, factors?, spend, endsSessions, keptSession?,
--         audited
-- result: { stamp }, 'raced', or 'void' if a challenge is spent or the login has been overtaken

local before = get_json(keys.user)
if args.version and changed_since(args.version, args.handle) then return 'void' end
for _, challenge in ipairs(more_keys) do
  if redis.call('EXISTS', challenge) == 0 then return 'void' end
end
if not before or before.stamp ~= args.stamp or before.role ~= args.role then return 'raced' end
local held = before.factors or {}
if held.data ~= args.expected.data or held.misses ~= args.expected.misses then return 'raced' end

local after = with_fields(before, {})
after.factors = args.factors
if args.endsSessions then after.stamp = args.nonce end
save_user({ user = keys.user, sessions = keys.sessions, handle = args.handle }, before, after, args.keptSession)
if args.spend and #more_keys > 0 then redis.call('DEL', unpack(more_keys)) end
if args.audited then audit() end
return { stamp = after.stamp }
