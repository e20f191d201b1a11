import { LOGINS_LUA } from '../sessions/logins.lua.js';
import { Script } from '../store/script.js';

export interface HeldRevocation {
  readonly id: string;
  readonly until: number;
  /** If the id is a `sid`: whose, and the position in `more_keys`, from 1, of that login's or client's key. */
  readonly owner?: { readonly key: number; readonly handle: string; readonly loginId?: string };
}

/**
 * Puts back and announces the revocations that Redis lacks. The change that went with one was lost too, so a
 * login that still has the `sid` ends, and a client gets a new one. Returns how many were missing.
 */
export const restoreRevocations = new Script<
  never,
  { held: readonly HeldRevocation[]; nonce: string },
  number
>({
  keys: [],
  allowOom: true,
  lua: `${LOGINS_LUA}
local now, by_score, missing = now_ms() / 1000, {}, 0
for _, held in ipairs(args.held) do
  local score, owner = tonumber(redis.call('ZSCORE', keys.revoked, held.id)), held.owner
  if held['until'] > now and (not score or score < held['until']) then
    missing = missing + 1
    by_score[held['until']] = by_score[held['until']] or {}
    table.insert(by_score[held['until']], held.id)
  end
  if owner and not score then
    local key = more_keys[owner.key]
    if owner.loginId then
      local login = get_login(key, owner.loginId)
      if login and sid_of(owner.handle, owner.loginId, login) == held.id then
        end_logins(key, owner.handle, { [owner.loginId] = login })
      end
    else
      local client = get_json(key)
      if client and client.sid == held.id then
        client.sid = owner.handle .. '.' .. args.nonce
        redis.call('SET', key, cjson.encode(client))
      end
    end
  end
end
for score, ids in pairs(by_score) do publish_revocation(keys.revoked, events, ids, score) end
return missing`,
});
