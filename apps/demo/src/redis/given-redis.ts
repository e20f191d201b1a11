import { setTimeout as sleep } from 'node:timers/promises';
import { RedisLink } from '@keymesh/registry';

const PATIENCE_MS = 5000;

/**
 * Whether an issuer has ever used this Redis. Throws if it does not answer: the issuers would wait for it for ever,
 * and say why only in their logs.
 */
export async function holdsData(redis: string, prefix: string, signal?: AbortSignal): Promise<boolean> {
  let found = 0;
  const link = new RedisLink({
    redis,
    prefix,
    logger: { log: () => undefined, warn: () => undefined },
    prepare: async (client) => {
      found = await client.exists(`${prefix}data-version`);
    },
  });
  link.open();
  try {
    const deadline = Date.now() + PATIENCE_MS;
    while (!link.current) {
      if (Date.now() > deadline)
        throw new Error(`The Redis in KEYMESH_REDIS_URL cannot be used: ${link.problem}`);
      await sleep(20, undefined, { signal });
    }
    return found > 0;
  } finally {
    await link.close();
  }
}
