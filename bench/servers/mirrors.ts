import 'reflect-metadata';
import { TokenVerifier } from '@keymesh/guard';
import { Mirror } from '@keymesh/registry';
import { KeymeshError } from '@keymesh/token';
import { serveWatches } from './watches.js';

const { KEYMESH_REDIS_URL: redis = '', MIRRORS: count } = process.env;

const watchers = Array.from({ length: Number(count) }, () => {
  const mirror = new Mirror({ redis });
  return { mirror, verifier: new TokenVerifier({ source: mirror, audience: 'inventory' }) };
});
await Promise.all(watchers.map(({ mirror }) => mirror.open(30)));

/** Asks again after each revocation. */
function refusal({ mirror, verifier }: (typeof watchers)[number], token: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const stop = mirror.onRevoked(() => {
      verifier.verify(token).catch((error: unknown) => {
        stop();
        if (error instanceof KeymeshError && error.code === 'revoked_token') resolve();
        else reject(new Error('The token was refused for another reason.', { cause: error }));
      });
    });
  });
}

serveWatches(async (token) => {
  await Promise.all(watchers.map(({ verifier }) => verifier.verify(token)));
  return watchers.map((watcher) => refusal(watcher, token));
});
