import type { Redis } from 'ioredis';
import type { Shard } from './shards.js';
import type { Store } from './store.js';

/** Walks a SCAN, HSCAN or ZSCAN to its end. A page may be empty, and may repeat what an earlier one had. */
export async function* scanPages(
  store: Store,
  readPage: (redis: Redis, cursor: string) => Promise<[cursor: string, page: string[]]>,
  shard?: Shard,
): AsyncGenerator<string[]> {
  let cursor = '0';
  do {
    const from = cursor;
    const [next, page] = await store.read((redis) => readPage(redis, from), shard);
    yield page;
    cursor = next;
  } while (cursor !== '0');
}
