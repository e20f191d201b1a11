import { runOffline } from './runtime/offline-command.js';
import { revokeKeys } from './signing/revoke-keys.lua.js';

// `keymesh after-restore` runs this. A backup holds logins that have ended since, and lacks their revocations.
await runOffline(async (store) => {
  const { allLogins, registry } = store.names;
  let users = 0;
  let cursor = '0';
  do {
    const [next, keys] = await store.read((redis) => redis.scan(cursor, 'MATCH', allLogins, 'COUNT', 1000));
    if (keys.length > 0) users += await store.read((redis) => redis.unlink(keys));
    cursor = next;
  } while (cursor !== '0');

  // Last, so that it also covers a token that an issuer signed during the scan.
  const keys = await store.run(revokeKeys, {
    keys: { keys: registry.keys },
    args: {},
    audit: { event: 'backup.restored', detail: { users_logged_out: users } },
  });
  return `Ended the logins of ${users} users, and revoked ${keys} keys.`;
});
