import { parseSid } from '../sessions/sid.js';
import { nonce } from '../store/digest.js';
import { LATEST_SECOND } from '../store/script.js';
import type { Store } from '../store/store.js';
import { type HeldRevocation, restoreRevocations as script } from './restore-revocations.lua.js';

const BATCH = 500;

/** Offers Redis every revocation that this issuer holds. Returns how many it had lost. */
export async function restoreRevocations(
  store: Store,
  revocations: ReadonlyMap<string, number>,
): Promise<number> {
  // In order of score, so that a batch is announced in few events. Lua's JSON cannot read a lone surrogate.
  const all = [...revocations].filter(([id]) => !/\p{Cs}/u.test(id)).sort(([, a], [, b]) => a - b);
  let missing = 0;
  for (let start = 0; start < all.length; start += BATCH) {
    const moreKeys: string[] = [];
    const held = all.slice(start, start + BATCH).map(([id, score]): HeldRevocation => {
      const until = Math.floor(Math.max(0, Math.min(score, LATEST_SECOND)));
      const sid = parseSid(id);
      if (!sid) return { id, until };
      const key = moreKeys.push(
        sid.loginId ? store.names.logins(sid.handle) : store.names.client(sid.handle),
      );
      return { id, until, owner: { ...sid, key } };
    });
    missing += await store.run(script, { keys: {}, moreKeys, args: { held, nonce: nonce() } });
  }
  return missing;
}
