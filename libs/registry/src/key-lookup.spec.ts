import { setImmediate as nextTurn } from 'node:timers/promises';
import { KeyLookup } from './key-lookup.js';

test('keeps one request in flight, and later callers share the next', async () => {
  const requests: { ids: string[]; resolve: () => void; reject: (error: Error) => void }[] = [];
  const lookup = new KeyLookup(
    (ids) => new Promise((resolve, reject) => requests.push({ ids, resolve, reject })),
  );

  const first = Promise.all(['a', 'b', 'a'].map((iss) => lookup.request(iss)));
  await nextTurn();
  const second = Promise.all(['a', 'c'].map((iss) => lookup.request(iss)));
  await nextTurn();
  expect(requests.map(({ ids }) => ids)).toEqual([['a', 'b']]);

  requests[0]!.reject(new Error('down'));
  await expect(first).rejects.toThrow('down');
  await nextTurn();
  expect(requests[1]!.ids).toEqual(['a', 'c']);
  requests[1]!.resolve();
  await second;
});
