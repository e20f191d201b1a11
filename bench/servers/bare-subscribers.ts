import { DEFAULT_PREFIX, registryNames } from '@keymesh/registry';
import { Redis } from 'ioredis';
import { serveWatches } from './watches.js';

// The floor for mirrors: connections that hear the same event, and neither keep it nor check a token.

const { KEYMESH_REDIS_URL: redis = '', MIRRORS: count } = process.env;
const clients = Array.from({ length: Number(count) }, () => new Redis(redis));
await Promise.all(clients.map((client) => client.subscribe(registryNames(DEFAULT_PREFIX).events)));

function revocation(client: Redis): Promise<void> {
  return new Promise((resolve) => {
    client.on('message', (_channel: string, message: string) => {
      if (!message.includes('"revoked"')) return;
      client.removeAllListeners('message');
      resolve();
    });
  });
}

serveWatches(() => Promise.resolve(clients.map(revocation)));
