import { Script } from '../store/script.js';
import {
  USER_KEYS,
  type UserArgs,
  type UserFields,
  type UserKey,
  type UserRecord,
  USERS_LUA,
} from './users.lua.js';

export interface Change {
  /** Absent: delete the user. */
  readonly fields?: Partial<Omit<UserFields, 'username'>>;
  /** The user's stamp when their current password was checked. */
  readonly stamp?: string;
  readonly sparedLogin?: string;
}

/** Changes or deletes a user, and revokes what that calls for. Returns the user as they are, or last were. */
export const changeUser = new Script<
  UserKey,
  UserArgs & Change,
  UserRecord | 'not_found' | 'last_admin' | 'stale'
>({
  keys: USER_KEYS,
  allowOom: true,
  durable: true,
  lua: `${USERS_LUA}
local before = get_json(keys.user)
if not before then return 'not_found' end
if args.stamp and args.stamp ~= before.stamp then return 'stale' end
local after = args.fields and with_fields(before, args.fields)
if leaves_no_admin(admins_in(after) - admins_in(before)) then return 'last_admin' end

save_user({ user = keys.user, logins = keys.logins, handle = args.handle }, before, after, args.sparedLogin)
audit()
return after or before`,
});
