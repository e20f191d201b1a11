import { z } from 'zod';
import { pageLimit, pageOf } from '../../http/paging.js';

const entryId = z.string().regex(/^\d{1,16}-\d{1,16}$/, 'must be the id of an audit entry');

const DAY_MS = 86_400_000;
const isoDate = z.iso.date();
const isoTime = z.iso.datetime({ offset: true }).or(z.iso.datetime({ offset: true, precision: -1 }));
const badTime =
  'must be a time such as 2026-03-01T09:30:00Z, a date, or Unix seconds (the command also takes 7d)';

/** The first and last millisecond that the text stands for: a date is its whole day, and a second all of it. */
function spanOf(typed: string): [number, number] | undefined {
  // A query string makes a space of the + in a time zone.
  const text = typed.trim().replace(/ (?=\d\d:\d\d$)/, '+');
  const span = (start: number, length: number): [number, number] => [start, start + length - 1];
  if (/^\d{1,11}$/.test(text)) return span(Number(text) * 1000, 1000);
  if (isoDate.safeParse(text).success) return span(Date.parse(text), DAY_MS);
  return isoTime.safeParse(text).success ? span(Date.parse(text), text.includes('.') ? 1 : 1000) : undefined;
}

const moment = (end: 0 | 1): z.ZodType<number, string> =>
  z
    .string()
    .transform((text) => spanOf(text)?.[end] ?? -1)
    .refine((ms) => ms >= 0, badTime);

/** As it was typed. `spellingsOf` finds what it may stand for. */
export const subject = z.string().regex(/\S/, 'must not be empty');

export const timeRange = {
  since: moment(0).optional().describe('ISO 8601 with a time zone, a date in UTC, or Unix seconds'),
  until: moment(1).optional().describe('The same. Both ends are included'),
};

export const inOrder = z.refine<{ since?: number; until?: number }>(
  ({ since = 0, until = Infinity }) => until < 0 || since <= until,
  { path: ['until'], error: 'must not be before since' },
);

export const auditQuery = z
  .strictObject({
    limit: pageLimit,
    cursor: entryId.optional().describe('Entries before this one, newest first'),
    after: entryId.optional().describe('Entries after this one, oldest first. 0-0 is the start'),
    user: subject.optional().describe('Entries with this user, client or other sub as actor or target'),
    event: z.string().trim().toLowerCase().min(1).optional().describe('Such as login.failed'),
    ...timeRange,
  })
  .check(inOrder)
  .refine(({ cursor, after }) => !cursor || !after, { path: ['after'], error: 'cannot be used with cursor' });

const auditItem = z.object({
  id: z.string(),
  time: z.string(),
  event: z.string(),
  actor: z.string().optional(),
  target: z.string().optional(),
  address: z.string().optional(),
  request_id: z.string().optional(),
  instance: z.string(),
  detail: z.record(z.string(), z.unknown()).optional(),
});
export const auditPage = pageOf(auditItem);

export type AuditQuery = z.infer<typeof auditQuery>;
