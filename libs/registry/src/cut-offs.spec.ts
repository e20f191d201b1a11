import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { Holdings } from './holdings.js';

const [ANN, BOB] = ['A', 'B'].map((letter) => letter.repeat(22)) as [string, string];
const sidOf = (handle: string, session: string) => `${handle}.${session.repeat(12)}.gggggggg`;

function holding(...ids: string[]) {
  const holdings = new Holdings();
  for (const id of ids) holdings.addRevocation(id, 2000);
  return holdings;
}

test("a cut-off covers one user's earlier tokens, and no client's of the same name", () => {
  const { cutOffs } = holding(`before:100:user:${ANN}:`);
  expect(cutOffs.covers(sidOf(ANN, 'a'), 99)).toBe(true);
  expect(cutOffs.covers(sidOf(ANN, 'a'), 100)).toBe(false);
  expect(cutOffs.covers(sidOf(BOB, 'a'), 99)).toBe(false);
  expect(cutOffs.covers(`${ANN}.gggggggg`, 99)).toBe(false);
});

test.each([1, -1])('what one cut-off keeps, another may cover, in either order: %d', (order) => {
  const ids = [`before:100:user:${ANN}:${'a'.repeat(12)}`, `before:200:user:${ANN}:${'b'.repeat(12)}`];
  const { cutOffs } = holding(...(order > 0 ? ids : ids.reverse()));
  const covered = (session: string) => [99, 150, 200].map((iat) => cutOffs.covers(sidOf(ANN, session), iat));
  expect([covered('a'), covered('b')]).toEqual([
    [true, true, false],
    [true, false, false],
  ]);
});

test('a cut-off outlasts the keys that are held, which its writer may never have seen', () => {
  const holdings = new Holdings();
  const jwk = generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey.export({ format: 'jwk' });
  holdings.addKey(randomUUID(), JSON.stringify({ jwk, expiresAt: 9000 }));
  holdings.addRevocation(`before:100:client:${ANN}:`, 2000);
  holdings.prune(9000);
  expect(holdings.cutOffs.covers(`${ANN}.gggggggg`, 99)).toBe(true);
  holdings.prune(9061);
  expect(holdings.cutOffs.covers(`${ANN}.gggggggg`, 99)).toBe(false);
});

test.each([`before:soon:user:${ANN}:`, `before:100:group:${ANN}:`, 'before:100'])(
  '%s is an ordinary id',
  (id) => {
    const { cutOffs, revocations } = holding(id);
    expect([revocations.has(id), cutOffs.covers(sidOf(ANN, 'a'), 1)]).toEqual([true, false]);
  },
);
