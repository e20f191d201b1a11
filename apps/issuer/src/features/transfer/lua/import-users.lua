-- Writes a batch of accounts, whole or not at all.
-- keys:   usernames, role_holders, passkey_users; more_keys holds each row's account and session hash in turn
-- args:   rows, overwrite, dryRun, keptSession?, adminRole, nonce
-- result: each row's outcome, 'last_admin', or 'stale' if a row that needs its hash came without

local outcomes, changes, admins_gained = {}, {}, 0
for i, row in ipairs(args.rows) do
  local place = { user = more_keys[2 * i - 1], sessions = more_keys[2 * i], handle = row.handle, isImport = true }
  local before = get_json(place.user)
  if before and row.keepPassword then row.fields.password = nil end
  local after = with_fields(before, row.fields)
  -- An account's own factors stay: the file's would bring back codes that were used, and devices that were removed.
  local enrols = row.factors and not after.factors
  if enrols then after.factors, after.stamp = row.factors, args.nonce end
  local same = before and not enrols and password_of(before) == password_of(after) and before.role == after.role
    and before.disabled == after.disabled and before.claims == after.claims
  outcomes[i] = not before and 'created' or (args.overwrite and not same) and 'updated' or 'skipped'
  if outcomes[i] ~= 'skipped' then
    if after.hash == '' and not args.dryRun then return 'stale' end
    admins_gained = admins_gained + admins_in(after) - admins_in(before)
    table.insert(changes, { place = place, before = before, after = after, outcome = outcomes[i] })
  end
end
if leaves_no_admin(admins_gained) then return 'last_admin' end
if args.dryRun or #changes == 0 then return outcomes end

local detail = {}
for _, change in ipairs(changes) do
  save_user(change.place, change.before, change.after, args.keptSession)
  detail[change.outcome] = detail[change.outcome] or {}
  table.insert(detail[change.outcome], change.after.username)
end
audit({ detail = detail })
return outcomes
