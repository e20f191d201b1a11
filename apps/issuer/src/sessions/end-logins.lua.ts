import { KEY_ENTRIES_LUA } from '../signing/key-entries.lua.js';
import { Script } from '../store/script.js';
import { LOGINS_LUA } from './logins.lua.js';

interface Args {
  readonly handle: string;
  readonly all: boolean;
  readonly id?: string;
  /** The `sid` or `jti` of the token that asks, which is revoked even if Redis has no login for it. */
  readonly presented?: { readonly id: string; readonly exp: number };
}

/** Ends one of a user's logins, or all. Returns whether there was anything to end. */
export const endLogins = new Script<'user' | 'logins' | 'keys', Args, boolean>({
  keys: ['user', 'logins', 'keys'],
  allowOom: true,
  durable: true,
  lua: `${LOGINS_LUA} ${KEY_ENTRIES_LUA}
local logins = {}
if args.all then logins = all_logins(keys.logins)
elseif args.id then logins[args.id] = get_login(keys.logins, args.id) end
if not (args.presented or next(logins) or (args.all and redis.call('EXISTS', keys.user) == 1)) then return false end

local ended = end_logins(keys.logins, args.handle, logins)
if args.presented and not redis.call('ZSCORE', keys.revoked, args.presented.id) then
  revoke({ args.presented.id }, math.max(args.presented.exp, latest_possible_exp()))
end
audit({ detail = { all = args.all, session = args.id, ended = ended } })
return true`,
});
