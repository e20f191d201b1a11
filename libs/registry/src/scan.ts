/** Small enough that reading one page never holds up the event loop for long. */
export const PAGE_SIZE = 1000;

/** Walks an HSCAN or ZSCAN to its end, passing each name with its value. */
export async function scanPairs(
  readPage: (cursor: string) => Promise<[cursor: string, pairs: string[]]>,
  take: (name: string, value: string) => void,
): Promise<void> {
  let cursor = '0';
  do {
    const [next, pairs] = await readPage(cursor);
    for (let i = 0; i < pairs.length; i += 2) take(pairs[i] as string, pairs[i + 1] as string);
    cursor = next;
  } while (cursor !== '0');
}
