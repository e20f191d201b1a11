import { Script } from '../store/script.js';
import { type UserArgs, type UserFields, USERS_LUA } from '../users/users.lua.js';

interface Args extends Omit<UserArgs, 'handle'> {
  /** `more_keys` holds each row's user key and logins key in turn. An empty hash is one not computed yet. */
  readonly rows: readonly { readonly handle: string; readonly fields: UserFields }[];
  readonly overwrite: boolean;
  readonly dryRun: boolean;
  readonly sparedLogin?: string;
}

export type RowOutcome = 'created' | 'updated' | 'skipped';

/** Writes a batch of users, whole or not at all. `stale`: a row that now needs its hash came without. */
export const importUsers = new Script<
  'usernames' | 'role_holders',
  Args,
  RowOutcome[] | 'last_admin' | 'stale'
>({
  keys: ['usernames', 'role_holders'],
  durable: true,
  lua: `${USERS_LUA}
local outcomes, changes, admins_gained = {}, {}, 0
for i, row in ipairs(args.rows) do
  local place = { user = more_keys[2 * i - 1], logins = more_keys[2 * i], handle = row.handle }
  local before = get_json(place.user)
  local after = with_fields(before, row.fields)
  local same = before and before.hash == after.hash and before.role == after.role and before.disabled == after.disabled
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
  save_user(change.place, change.before, change.after, args.sparedLogin)
  detail[change.outcome] = detail[change.outcome] or {}
  table.insert(detail[change.outcome], change.after.username)
end
audit({ detail = detail })
return outcomes`,
});
