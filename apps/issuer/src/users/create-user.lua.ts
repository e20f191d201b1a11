import { Script } from '../store/script.js';
import {
  USER_KEYS,
  type UserArgs,
  type UserFields,
  type UserKey,
  type UserRecord,
  USERS_LUA,
} from './users.lua.js';

interface Args extends UserArgs {
  readonly fields: UserFields;
  /** For the first admin, whom several issuers may race to create. */
  readonly onlyIfNoAdmin?: boolean;
}

export const createUser = new Script<UserKey, Args, UserRecord | 'exists' | 'has_admin'>({
  keys: USER_KEYS,
  durable: true,
  lua: `${USERS_LUA}
if args.onlyIfNoAdmin and count_admins() > 0 then return 'has_admin' end
if redis.call('EXISTS', keys.user) == 1 then return 'exists' end
local user = with_fields(nil, args.fields)
save_user({ user = keys.user, logins = keys.logins, handle = args.handle }, nil, user)
audit()
return user`,
});
