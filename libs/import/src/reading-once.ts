import { decode } from './records/decoding.js';
import type { Snapshot } from './snapshot.js';

const WRITE_CHARACTERS = 65_536;

async function* record<Entry>(entries: AsyncIterable<Entry>, spool: Snapshot): AsyncGenerator<Entry> {
  let lines = '';
  for await (const entry of entries) {
    lines += `${JSON.stringify(entry)}\n`;
    if (lines.length >= WRITE_CHARACTERS) {
      await spool.append(Buffer.from(lines));
      lines = '';
    }
    yield entry;
  }
  await spool.append(Buffer.from(lines));
}

async function* replay<Entry>(spool: Snapshot): AsyncGenerator<Entry> {
  let unfinished = '';
  for await (const text of decode(spool.bytes(), 'utf-8')) {
    const lines = (unfinished + text).split('\n');
    unfinished = lines.pop() ?? '';
    for (const line of lines) yield JSON.parse(line) as Entry;
  }
}

/**
 * An import passes over its file three times, and another system's export is slow to read. So the first pass keeps
 * its entries, which must be plain JSON, in an empty `spool`, and the others read those.
 */
export function readingOnce<Entry>(
  read: () => AsyncIterable<Entry>,
  spool: Snapshot,
): () => AsyncGenerator<Entry> {
  let state: 'unread' | 'partly kept' | 'kept' = 'unread';
  return async function* () {
    if (state === 'kept') yield* replay<Entry>(spool);
    else if (state === 'partly kept') yield* read();
    else {
      state = 'partly kept';
      yield* record(read(), spool);
      state = 'kept';
    }
  };
}
