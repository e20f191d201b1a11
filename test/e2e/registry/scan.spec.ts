import { EventEmitter } from 'node:events';
import { scanPairs } from '../../../libs/registry/src/scan.js';
import { startRedis, type TestRedis } from '../../support/index.js';

const ids = Array.from({ length: 5000 }, (_, at) => `id-${at}`).sort();

let redis: TestRedis;
beforeAll(async () => {
  redis = await startRedis();
  await redis.client.zadd('ids', ...ids.flatMap((id) => [1, id]));
});

async function scan(connection: EventEmitter, afterAsking = () => undefined as unknown) {
  const [found, cursors] = [[] as string[], [] as string[]];
  let [answered, askedEarly] = [0, 0];
  await scanPairs(
    connection,
    (cursor, count) => {
      if (answered < cursors.length) askedEarly++;
      cursors.push(cursor);
      queueMicrotask(afterAsking);
      return redis.client.zscanBuffer('ids', cursor, 'COUNT', count).finally(() => answered++);
    },
    (id) => found.push(id),
  );
  return { found: found.sort(), cursors, askedEarly };
}

test('asks for each page once, before the last one is decoded, and leaves no listener', async () => {
  const { stream } = redis.client;
  const listeners = stream.listenerCount('data');
  const { found, cursors, askedEarly } = await scan(stream);
  expect(found).toEqual(ids);
  expect(new Set(cursors).size).toBe(cursors.length);
  expect(askedEarly).toBe(cursors.length - 1);
  expect(stream.listenerCount('data')).toBe(listeners);
});

test.each([
  ['another cursor', '7'],
  ['a cursor that Redis refuses', '9'.repeat(21)],
])('misses nothing when bytes only look like a page with %s', async (_name, cursor) => {
  const connection = new EventEmitter();
  const bytes = Buffer.from(`*2\r\n$${cursor.length}\r\n${cursor}\r\n`);
  const { found, cursors } = await scan(connection, () => connection.emit('data', bytes));
  expect(cursors).toContain(cursor);
  expect(found).toEqual(ids);
});
