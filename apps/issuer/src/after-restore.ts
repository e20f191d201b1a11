import { revokeKeys } from '@keymesh/issuer/engine';
import { runOffline } from './offline-command.js';

// `keymesh after-restore` runs this. A backup holds sessions that have ended since, and lacks their revocations.
await runOffline(async (store, _config, { losses }) => {
  const { allSessions, registry } = store.names;
  let users = 0;
  let cursor = '0';
  do {
    const [next, keys] = await store.read((redis) => redis.scan(cursor, 'MATCH', allSessions, 'COUNT', 1000));
    if (keys.length > 0) users += await store.read((redis) => redis.unlink(keys));
    cursor = next;
  } while (cursor !== '0');

  await losses.recordRestore();
  // Last, so that it also covers a token that an issuer signed during the scan.
  const keys = await store.run(revokeKeys, {
    keys: { keys: registry.keys },
    args: {},
    audit: { event: 'backup.restored', share: 'change', detail: { users_logged_out: users } },
  });
  return `Ended the sessions of ${users} users, and revoked ${keys} keys.`;
});
