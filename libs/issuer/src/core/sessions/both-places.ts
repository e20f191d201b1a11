import { rethrowAsPartial, unavailable } from '../../storage/failures.js';
import type { Store } from '../../storage/store.js';
import type { Shards } from '../shards/shards.js';
import type { Handover } from './sessions.scripts.js';

/**
 * Makes a change to a whole subject: in the registry's slot, and then on its shard if the first script hands over.
 * That script goes by Redis's record, so an issuer that has not heard of the shards yet misses none.
 */
export async function inBothPlaces(
  shards: Shards,
  store: Store,
  { handle, realm }: { readonly handle: string; readonly realm: string | undefined },
  change: (run: Store['run'], handover?: Handover) => Promise<boolean | Handover>,
): Promise<void> {
  const wasKnown = shards.isKnown(realm);
  const atRegistry: Store['run'] = (script, call) => store.run(script, call);
  const first = await change(atRegistry);
  if (realm === undefined || (!wasKnown && typeof first !== 'object')) return;
  try {
    // With no handover, Redis has lost its record that the realm is sharded.
    const handover =
      typeof first === 'object' ? first : await shards.renew(realm).then(() => change(atRegistry));
    if (typeof handover !== 'object') throw unavailable('Redis keeps losing data.');
    shards.learn([realm]);
    const shard = store.shardOf(handle);
    await change((script, call) => shards.runOn(shard, realm, script, call), handover);
  } catch (error) {
    rethrowAsPartial(error);
  }
}
