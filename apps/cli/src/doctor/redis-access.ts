import { RedisLink } from '@keymesh/registry';
import type { Redis } from 'ioredis';

/** The link's first connection, or none if its first attempt failed. The caller closes the link. */
export function openRedis(redis: string, prefix: string): Promise<{ link: RedisLink; client?: Redis }> {
  return new Promise((resolve) => {
    const link: RedisLink = new RedisLink({
      redis,
      prefix,
      logger: { log: () => undefined, warn: () => resolve({ link }) },
      prepare: (client) => {
        resolve({ link, client });
        return Promise.resolve();
      },
    });
    link.open();
  });
}

/** Undefined if Redis refuses: the user's ACL forbids the command, or a hosted Redis has taken it away. */
export async function ifAllowed<Reply>(reply: Promise<Reply>): Promise<Reply | undefined> {
  try {
    return await reply;
  } catch (error) {
    if (/^(NOPERM|ERR) /.test((error as Error).message)) return undefined;
    throw error;
  }
}

export async function readInfo(client: Redis, section: string): Promise<Partial<Record<string, string>>> {
  const text = (await ifAllowed(client.info(section))) ?? '';
  return Object.fromEntries(
    [...text.matchAll(/^(\w+):(.*)$/gm)].map(([, name = '', value]) => [name, value]),
  );
}

export async function readConfig(client: Redis, name: string): Promise<string | undefined> {
  return (await ifAllowed(client.config('GET', name)))?.[1];
}
