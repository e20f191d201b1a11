import type { Store } from '@keymesh/issuer/engine';
import { SERVICE_PREFIX } from '@keymesh/token';
import { canonicalUsername } from '../../base/username.js';
import { readNamesInAnyCase } from '../../http/paging.js';

/** The id as typed, which a deleted client may have had, and those of today's clients that differ only in case. */
async function clientIdsLike(store: Store, typed: string): Promise<string[]> {
  const ids = typed === '' ? [] : await readNamesInAnyCase(store, store.names.of('client-ids'), typed);
  return [typed, ...ids.filter((id) => id.length === typed.length)];
}

/** The names under which the user or client that someone typed may be on record. */
export async function spellingsOf(store: Store, typed: string | undefined): Promise<string[] | undefined> {
  if (typed === undefined) return undefined;
  const colon = typed.indexOf(':');
  const id = typed.slice(colon + 1).trim();
  const asActors = (ids: string[]): string[] => ids.map((each) => SERVICE_PREFIX + each);
  if (colon < 0) {
    // A client is a target by its id, and an actor by its `sub`.
    const ids = await clientIdsLike(store, id);
    return [...new Set([canonicalUsername(id), ...ids, ...asActors(ids)])];
  }
  const lead = `${typed.slice(0, colon).trim().toLowerCase()}:`;
  // An app's id for its user keeps its case, and may have spaces of its own.
  const tidied = lead === SERVICE_PREFIX ? asActors(await clientIdsLike(store, id)) : [lead + id];
  return [...new Set([typed, ...tidied])];
}
