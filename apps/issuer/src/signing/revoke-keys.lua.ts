import { Script } from '../store/script.js';
import { KEY_ENTRIES_LUA } from './key-entries.lua.js';

interface Args {
  /** Absent: every key in the registry. */
  readonly iss?: string;
  /** From the issuer's mirror, for a key that Redis has lost and services still hold. */
  readonly knownExpiry?: number;
}

/** Revokes one key, or all. Returns how many it found. */
export const revokeKeys = new Script<'keys', Args, number>({
  keys: ['keys'],
  allowOom: true,
  durable: true,
  lua: `${KEY_ENTRIES_LUA}
local expiries = key_expiries()
if args.iss then
  local expiry = math.max(expiries[args.iss] or 0, args.knownExpiry or 0)
  if expiry == 0 then return 0 end
  expiries = { [args.iss] = expiry }
end

local count = 0
for iss, expiry in pairs(expiries) do
  revoke({ iss }, expiry)
  count = count + 1
end
audit()
return count`,
});
