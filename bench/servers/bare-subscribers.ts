import { createPublicKey, type JsonWebKey } from 'node:crypto';
import { DEFAULT_PREFIX, registryNames } from '@keymesh/registry';
import { Redis } from 'ioredis';
import { strategy } from './bare-passport.js';
import { serveWatches } from './watches.js';

// The floor for mirrors. Each connection has passport-jwt pass the token, and then only waits to hear the event.

const { KEYMESH_REDIS_URL: redis = '', MIRRORS: count, JWKS_URL: jwks = '' } = process.env;
const { keys } = (await (await fetch(jwks)).json()) as { keys: [JsonWebKey] };
const key = createPublicKey({ key: keys[0], format: 'jwk' });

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

serveWatches((token) => {
  clients.forEach(() => strategy.authenticate({ token, key } as never));
  return Promise.resolve(clients.map(revocation));
});
