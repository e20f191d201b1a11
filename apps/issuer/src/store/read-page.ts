import { encodeCursor, type NamePageQuery, type Page, toPage } from '../http/paging.js';
import type { Store } from './store.js';

/** Reads JSON records by way of a sorted set of their names. It touches only the rows of the page. */
export async function readPage<Item>(
  store: Store,
  index: string,
  keyOf: (name: string) => string,
  { prefix, limit, cursor }: NamePageQuery,
): Promise<Page<Item>> {
  const pastCursor = cursor !== undefined && Buffer.compare(Buffer.from(cursor), Buffer.from(prefix)) >= 0;
  const from = pastCursor ? `(${cursor}` : `[${prefix}`;
  // No byte of UTF-8 is 0xff.
  const to = Buffer.concat([Buffer.from(`(${prefix}`), Buffer.of(0xff)]);
  const found = await store.read((redis) => redis.zrangebylex(index, from, to, 'LIMIT', 0, limit + 1));
  const { items: names, next_cursor } = toPage(found, limit, encodeCursor);
  const records = names.length > 0 ? await store.read((redis) => redis.mget(names.map(keyOf))) : [];
  return {
    items: records.filter((json) => json !== null).map((json) => JSON.parse(json) as Item),
    next_cursor,
  };
}
