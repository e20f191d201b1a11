import { DEFAULT_PREFIX, registryNames } from '@keymesh/registry';
import { Redis } from 'ioredis';
import { serve } from './route.js';

// The floor for a reload: the unguarded route, whose probe reads every revocation through ioredis and keeps none.

const redis = new Redis(process.env.KEYMESH_REDIS_URL ?? '');
const { revoked } = registryNames(DEFAULT_PREFIX);

await serve({}, async () => {
  let [cursor, revocations] = ['0', 0];
  do {
    const [next, pairs] = await redis.zscanBuffer(revoked, cursor, 'COUNT', 1000);
    cursor = String(next);
    revocations += pairs.length / 2;
  } while (cursor !== '0');
  return { revocations };
});
