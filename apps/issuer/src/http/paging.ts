import { z } from 'zod';

const MAX_PAGE = 1000;

export interface Page<Item> {
  readonly items: Item[];
  readonly next_cursor: string | null;
}

export const pageLimit = z
  .string()
  .refine((text) => /^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= MAX_PAGE, {
    error: `must be a whole number from 1 to ${MAX_PAGE}`,
  })
  .transform(Number)
  .default(100);

export const encodeCursor = (name: string): string => Buffer.from(name).toString('base64url');
const decodeCursor = (cursor: string): string => Buffer.from(cursor, 'base64url').toString();

/** A page of things in order of name. The cursor comes out as the last name of the page before. */
export const namePageQuery = z.strictObject({
  prefix: z.string().max(1024).default(''),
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
export function toPage<Item>(rows: Item[], limit: number, cursorOf: (last: Item) => string): Page<Item> {
  const items = rows.slice(0, limit);
  const last = items.at(-1);
  return { items, next_cursor: rows.length > limit && last !== undefined ? cursorOf(last) : null };
}
