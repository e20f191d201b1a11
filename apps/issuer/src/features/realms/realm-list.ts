import type { Page, RealmItem } from '@keymesh/api';
import { handleOf, type Store } from '@keymesh/issuer/engine';
import { decodeCursor, readPage } from '../../http/paging.js';
import type { ClientRecord } from '../clients/clients.scripts.js';

async function* allClients(store: Store): AsyncGenerator<ClientRecord> {
  const keyOf = (id: string): string => store.names.client(handleOf(id));
  let cursor: string | undefined;
  do {
    const query = { prefix: '', limit: 1000, cursor };
    const page = await readPage<ClientRecord>(store, store.names.of('client-ids'), keyOf, query);
    yield* page.items;
    cursor = page.next_cursor === null ? undefined : decodeCursor(page.next_cursor);
  } while (cursor !== undefined);
}

/** Nobody creates a realm: there is one wherever an embedded issuer has recorded its roles, or a client has it. */
export async function listRealms(store: Store): Promise<Page<RealmItem>> {
  const realms = new Map<string, RealmItem>();
  const recorded = await store.read((redis) => redis.hgetall(store.names.of('realm-roles')));
  for (const [name, roles] of Object.entries(recorded)) {
    realms.set(name, { name, roles: roles.match(/\S+/g) ?? [], embedded: true, clients: 0 });
  }
  for await (const { realm } of allClients(store)) {
    if (!realm) continue;
    const { name } = realm;
    const { roles = [], embedded = false, clients = 0 } = realms.get(name) ?? {};
    realms.set(name, {
      name,
      roles: [...new Set([...roles, ...realm.roles])],
      embedded,
      clients: clients + 1,
    });
  }
  return {
    items: [...realms.values()].sort((one, other) => (one.name < other.name ? -1 : 1)),
    next_cursor: null,
  };
}
