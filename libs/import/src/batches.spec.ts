import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Batch, inOrder, toBatches } from './batches.js';

function rows(amount: number, secret: object) {
  const user = (line: number) => ({ username: `пользователь-${line}`, role: 'r', ...secret });
  return Readable.from(Array.from({ length: amount }, (_, line) => ({ line, user: user(line) })));
}

async function all<Item>(items: AsyncIterable<Item>) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

test('fills requests up to the limit in bytes, and loses no row', async () => {
  const batches = await all(toBatches(rows(1000, { password_hash: 'h'.repeat(97) }), 25));
  const sizes = batches.map(({ users }) =>
    Buffer.byteLength(
      JSON.stringify({ users: users.map(({ user }) => user), overwrite: false, dry_run: false }),
    ),
  );
  expect(Math.max(...sizes)).toBeLessThanOrEqual(16_384);
  expect(sizes[0]).toBeGreaterThan(16_000);
  expect(batches.flatMap(({ users }) => users.map(({ line }) => line))).toEqual([...Array(1000).keys()]);
});

test('limits the plain passwords in a batch', async () => {
  const batches = await all(toBatches(rows(60, { password: 'p' }), 25));
  expect(batches.map(({ users }) => users.length)).toEqual([25, 25, 10]);
});

test.each([
  [false, 4],
  [true, 1],
])('answers in order, and when batches go alone (%s) runs %i at once', async (alone, expected) => {
  let running = 0;
  let most = 0;
  const send = async ({ users }: Batch) => {
    most = Math.max(most, ++running);
    const { line } = users[0]!;
    for (let turns = 20 - line; turns > 0; turns--) await nextTurn();
    running--;
    return line;
  };
  const lines = await all(inOrder(toBatches(rows(10, { password: 'p' }), 1), send, () => alone));
  expect([lines, most]).toEqual([[...Array(10).keys()], expected]);
});
