import type { EventEmitter } from 'node:events';
import { systemClock } from '@keymesh/token';

/** Small enough that reading one page never holds up the event loop for long. */
const PAGE_SIZE = 1000;
/** A page takes a turn of the event loop. Where turns are this slow, small pages would take minutes. */
const SLOW_PAGE_MS = 250;
const SLOW_SCALE = 20;
const PAGE_START = /^\*2\r\n\$\d+\r\n([1-9]\d*)\r\n/;
const PAGE_START_BYTES = 32;
const ZERO = '0'.charCodeAt(0);
const EXACT_DIGITS = 15;

type Page = [cursor: Buffer, pairs: Buffer[]];
type Bytes = Pick<EventEmitter, 'prependListener' | 'off'>;

/** The cursor of the page that these bytes seem to begin, unless it is the last. */
function guessCursor(bytes: Buffer): string | undefined {
  return PAGE_START.exec(bytes.toString('latin1', 0, PAGE_START_BYTES))?.[1];
}

/**
 * Walks an HSCAN or ZSCAN to its end, passing each name with its value. Redis prepares the next page while one is
 * decoded, because the cursor is read ahead from `connection`. That is a guess, and counts only if the page agrees.
 */
export async function scanPairs(
  connection: Bytes,
  readPage: (cursor: string, count: number) => Promise<Page>,
  take: (name: string, value: Buffer) => void,
): Promise<void> {
  let count = PAGE_SIZE;
  let ahead: { readonly cursor: string; readonly page: Promise<Page> } | undefined;
  const readAhead = (bytes: Buffer): void => {
    const cursor = ahead ? undefined : guessCursor(bytes);
    if (cursor === undefined) return;
    ahead = { cursor, page: readPage(cursor, count) };
    // Nobody waits for a wrong guess.
    ahead.page.catch(() => undefined);
  };
  const pageAt = (cursor: string): Promise<Page> => {
    const guessed = ahead;
    ahead = undefined;
    return guessed?.cursor === cursor ? guessed.page : readPage(cursor, count);
  };

  connection.prependListener('data', readAhead);
  try {
    let asked = systemClock.monotonic();
    let page: Promise<Page> | undefined = pageAt('0');
    while (page) {
      const [cursor, pairs]: Page = await page;
      if (systemClock.monotonic() - asked > SLOW_PAGE_MS) count = PAGE_SIZE * SLOW_SCALE;
      page = String(cursor) === '0' ? undefined : pageAt(String(cursor));
      for (let i = 0; i < pairs.length; i += 2) take((pairs[i] as Buffer).toString(), pairs[i + 1] as Buffer);
      // V8 may have put the array among its old objects, where it would keep these alive until a full collection.
      pairs.length = 0;
      asked = systemClock.monotonic();
    }
  } finally {
    connection.off('data', readAhead);
  }
}

/** Nearly every score is a whole second, which needs no string to be read. */
export function parseScore(text: Buffer): number {
  let score = 0;
  for (let at = 0; at < text.length; at++) {
    const digit = (text[at] as number) - ZERO;
    if (digit < 0 || digit > 9 || at >= EXACT_DIGITS)
      return Number(text.toString().replace('inf', 'Infinity'));
    score = score * 10 + digit;
  }
  return score;
}
