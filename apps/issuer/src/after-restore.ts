import { revokeKeys, type Store } from '@keymesh/issuer/engine';
import { runOffline } from './offline-command.js';

type Shard = Store['shards'][number];

/** Deletes all sessions on one primary, from the registry's slot or from these shards. Counts their users. */
async function deleteSessions(store: Store, shards?: readonly Shard[]): Promise<number> {
  const pattern = (shards ? '{????}' : '') + store.names.allSessions;
  let users = 0;
  let cursor = '0';
  do {
    const [next, found] = await store.read(
      (redis) => redis.scan(cursor, 'MATCH', pattern, 'COUNT', 1000),
      shards?.[0],
    );
    for (const shard of shards ?? [undefined]) {
      const lead = (shard ?? store).names.sessions('');
      const keys = found.filter((key) => key.startsWith(lead));
      if (keys.length > 0) users += await store.read((redis) => redis.unlink(keys), shard);
    }
    cursor = next;
  } while (cursor !== '0');
  return users;
}

// `keymesh after-restore` runs this. A backup holds sessions that have ended since, and lacks their revocations.
await runOffline(async (store, _config, { losses, shards }) => {
  const { registry } = store.names;
  const primaries = (await shards.realms()).length > 0 ? await store.shardsByPrimary() : [];
  let users = 0;
  for (const group of [undefined, ...primaries]) users += await deleteSessions(store, group);

  await losses.recordRestore();
  // Last, so that it also covers a token that an issuer signed during the scan.
  const keys = await store.run(revokeKeys, {
    keys: { keys: registry.keys },
    args: {},
    audit: { event: 'backup.restored', share: 'change', detail: { users_logged_out: users } },
  });
  return `Ended the sessions of ${users} users, and revoked ${keys} keys.`;
});
