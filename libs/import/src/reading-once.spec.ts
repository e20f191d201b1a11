import { Readable } from 'node:stream';
import { readingOnce } from './reading-once.js';
import { Snapshot } from './snapshot.js';

// Long enough that characters are split between the spool's chunks.
const ENTRIES = Array.from({ length: 5000 }, (_, line) => ({ line, name: `é😀\n\r\u2028\ud800"${line}` }));

let spool: Snapshot;
beforeEach(async () => {
  spool = await Snapshot.empty();
});
afterEach(() => spool.close());

const all = (entries: AsyncIterable<unknown>) => Readable.from(entries).toArray();

test('later passes give the same entries, and read nothing', async () => {
  const read = jest.fn(() => Readable.from(ENTRIES));
  const entries = readingOnce(read, spool);
  for (let pass = 0; pass < 3; pass++) expect(await all(entries())).toEqual(ENTRIES);
  expect(read).toHaveBeenCalledTimes(1);
});

test('a first pass that was given up is not taken for the whole', async () => {
  const entries = readingOnce(() => Readable.from(ENTRIES), spool);
  const first = entries();
  for (let i = 0; i < 4000; i++) await first.next();
  await first.return(undefined);
  expect(await all(entries())).toEqual(ENTRIES);
});
