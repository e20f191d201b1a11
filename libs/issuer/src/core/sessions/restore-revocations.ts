import { parseCutOff } from '@keymesh/registry';
import { nonce } from '../../base/text.js';
import { LATEST_SECOND } from '../../storage/script.js';
import type { Shard } from '../../storage/shards.js';
import type { Store } from '../../storage/store.js';
import { isShardsCutOff, namesShard } from '../shards/shard-ids.js';
import { type HeldRevocation, restoreRevocations as script } from './sessions.scripts.js';
import { parseSid } from './sid.js';

const BATCH = 500;
/** Sorting a million at once would stall the issuer for seconds. */
const SORTED_AT_ONCE = 20 * BATCH;

type Revocation = [id: string, score: number];

/** Each batch has few different scores, so that it is announced in few events. */
function* inBatches(revocations: Iterable<Revocation>): Generator<Revocation[]> {
  const part: Revocation[] = [];
  function* empty(): Generator<Revocation[]> {
    part.sort(([, a], [, b]) => a - b);
    while (part.length > 0) yield part.splice(0, BATCH);
  }
  for (const revocation of revocations) {
    // Lua's JSON cannot read a lone surrogate.
    if (!/\p{Cs}/u.test(revocation[0])) part.push(revocation);
    if (part.length === SORTED_AT_ONCE) yield* empty();
  }
  yield* empty();
}

/** Those that belong to a shard's records. */
export function revocationsByShard(
  store: Store,
  revocations: Iterable<Revocation>,
): Map<Shard, Revocation[]> {
  const byShard = new Map<Shard, Revocation[]>();
  for (const [id, score] of revocations) {
    const sid = parseSid(id);
    const owner = namesShard(sid?.sessionId ?? '') ? sid : isShardsCutOff(id) ? parseCutOff(id) : undefined;
    if (!owner) continue;
    const shard = store.shardOf(owner.handle);
    const held = byShard.get(shard) ?? [];
    held.push([id, score]);
    byShard.set(shard, held);
  }
  return byShard;
}

/** Offers the registry, or a shard, these revocations. Returns how many of them it had lost. */
export async function restoreRevocations(
  store: Store,
  revocations: Iterable<Revocation>,
  shard?: Shard,
): Promise<number> {
  const { names } = shard ?? store;
  let missing = 0;
  for (const batch of inBatches(revocations)) {
    const moreKeys: string[] = [];
    const held = batch.map(([id, score]): HeldRevocation => {
      const until = Math.floor(Math.max(0, Math.min(score, LATEST_SECOND)));
      const cutOff = parseCutOff(id);
      if (cutOff?.kind === 'user') {
        return { id, until, owner: { ...cutOff, key: moreKeys.push(names.sessions(cutOff.handle)) } };
      }
      const sid = parseSid(id);
      if (!sid) return { id, until };
      const key = moreKeys.push(sid.sessionId ? names.sessions(sid.handle) : names.client(sid.handle));
      return { id, until, owner: { ...sid, key } };
    });
    missing += await store.run(script, { shard, keys: {}, moreKeys, args: { held, nonce: nonce() } });
  }
  return missing;
}
