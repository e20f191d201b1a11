import type { Store } from '@keymesh/issuer/engine';
import type { Page } from '@keymesh/api';
import { z } from 'zod';

const MAX_PAGE = 1000;

export type { Page };

export const pageLimit = z
  .string()
  .refine((text) => /^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_PAGE, {
    error: `must be a whole number from 1 to ${MAX_PAGE}`,
  })
  .transform(Number)
  .default(100);

export const encodeCursor = (name: string): string => Buffer.from(name).toString('base64url');
export const decodeCursor = (cursor: string): string => Buffer.from(cursor, 'base64url').toString();

/** A page of things in order of name. The cursor comes out as the last name of the page before. */
export const namePageQuery = z.strictObject({
  prefix: z.string().trim().max(1024).default(''),
  limit: pageLimit,
  cursor: z
    .string()
    .refine(
      (cursor) => encodeCursor(decodeCursor(cursor)) === cursor,
      'must be a next_cursor from an earlier page',
    )
    .transform(decodeCursor)
    .optional(),
});

export type NamePageQuery = z.infer<typeof namePageQuery>;

export function pageOf<Item extends z.ZodType>(
  item: Item,
): z.ZodObject<{ items: z.ZodArray<Item>; next_cursor: z.ZodNullable<z.ZodString> }> {
  return z.object({ items: z.array(item), next_cursor: z.string().nullable() });
}

/** `rows` holds more than `limit` if there is a next page. */
function toPage<Item>(rows: Item[], limit: number, cursorOf: (last: Item) => string): Page<Item> {
  const items = rows.slice(0, limit);
  const last = items.at(-1);
  return { items, next_cursor: rows.length > limit && last !== undefined ? cursorOf(last) : null };
}

/** The names in a sorted set that start with `prefix` and come after `cursor`. A `count` of -1 is all of them. */
function readNames(
  store: Store,
  index: string,
  prefix: string,
  count: number,
  cursor?: string,
): Promise<string[]> {
  const pastCursor = cursor !== undefined && Buffer.compare(Buffer.from(cursor), Buffer.from(prefix)) >= 0;
  const from = pastCursor ? `(${cursor}` : `[${prefix}`;
  // No byte of UTF-8 is 0xff.
  const to = Buffer.concat([Buffer.from(`(${prefix}`), Buffer.of(0xff)]);
  return store.read((redis) => redis.zrangebylex(index, from, to, 'LIMIT', 0, count));
}

/** The same in any case. It reads all names with that first letter, so it is for a small set of ASCII names. */
export async function readNamesInAnyCase(
  store: Store,
  index: string,
  prefix: string,
  cursor?: string,
): Promise<string[]> {
  const wanted = prefix.toLowerCase();
  const initials = new Set([wanted.charAt(0).toUpperCase(), wanted.charAt(0)]);
  const found = await Promise.all(
    [...initials].map((initial) => readNames(store, index, initial, -1, cursor)),
  );
  return found.flat().filter((name) => name.toLowerCase().startsWith(wanted));
}

/** Reads records by way of a sorted set of their names. It touches only the rows of the page. */
export async function readPage<Item>(
  store: Store,
  index: string,
  records: { readMany(names: readonly string[]): Promise<(Item | undefined)[]> },
  { prefix, limit, cursor, ignoreCase }: NamePageQuery & { readonly ignoreCase?: boolean },
): Promise<Page<Item>> {
  const found = await (ignoreCase && prefix !== ''
    ? readNamesInAnyCase(store, index, prefix, cursor)
    : readNames(store, index, prefix, limit + 1, cursor));
  const { items: names, next_cursor } = toPage(found, limit, encodeCursor);
  const items = await records.readMany(names);
  return { items: items.filter((item) => item !== undefined), next_cursor };
}
