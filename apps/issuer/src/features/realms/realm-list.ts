import type { Page, RealmItem } from '@keymesh/api';
import type { Engine } from '@keymesh/issuer/engine';
import { allClients } from '../clients/clients.js';

/** Nobody creates a realm: there is one wherever an embedded issuer has recorded its roles, or a client has it. */
export async function listRealms(engine: Engine): Promise<Page<RealmItem>> {
  const { store } = engine;
  const realms = new Map<string, RealmItem>();
  const [recorded, sharded] = await Promise.all([
    store.read((redis) => redis.hgetall(store.names.of('realm-roles'))),
    engine.shards.realms(),
  ]);
  for (const [name, roles] of Object.entries(recorded)) {
    realms.set(name, { name, roles: roles.match(/\S+/g) ?? [], embedded: true, clients: 0 });
  }
  for await (const { realm } of allClients(engine)) {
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
  for (const name of sharded) {
    realms.set(name, { name, roles: [], embedded: false, clients: 0, ...realms.get(name), sharded: true });
  }
  return {
    items: [...realms.values()].sort((one, other) => (one.name < other.name ? -1 : 1)),
    next_cursor: null,
  };
}
