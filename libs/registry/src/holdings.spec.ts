import { generateKeyPairSync, randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { Holdings } from './holdings.js';

const newPair = () => generateKeyPairSync('ec', { namedCurve: 'P-256' });
const pair = newPair();
const jwk = pair.publicKey.export({ format: 'jwk' });
const entry = (fields = {}) => JSON.stringify({ jwk, expiresAt: 1000, instance: 'one', ...fields });
const iss = randomUUID();

test('an iss keeps its first key', () => {
  const holdings = new Holdings();
  holdings.addKey(iss, entry());
  holdings.addKey(iss, entry({ jwk: newPair().publicKey.export({ format: 'jwk' }), expiresAt: 2000 }));
  expect(holdings.keys.get(iss)).toMatchObject({ jwk, expiresAt: 1000 });
  expect(holdings.keys.get(iss)!.publicKey.equals(pair.publicKey)).toBe(true);
});

test.each([
  ['name is not a UUID', 'issuer-1', entry()],
  ['not JSON', iss, '{'],
  ['not a P-256 public key', iss, 'null'],
  ['not a P-256 public key', iss, entry({ jwk: { ...jwk, crv: 'P-384' } })],
  ['not a P-256 public key', iss, entry({ jwk: { kty: 'oct', k: 'c2VjcmV0' } })],
  ['private key', iss, entry({ jwk: pair.privateKey.export({ format: 'jwk' }) })],
  ['not a point', iss, entry({ jwk: { ...jwk, y: jwk.x } })],
  ['expiresAt', iss, entry({ expiresAt: '1000' })],
  ['expiresAt', iss, entry({ expiresAt: undefined })],
])('refuses a key entry: %s', (reason, name, json) => {
  expect(() => new Holdings().addKey(name, json)).toThrow(reason);
});

test('takes no generated value for a key, and always says why', () => {
  const values = fc.oneof(
    fc.string(),
    fc.json(),
    fc.jsonValue().map((value) => entry({ jwk: value })),
  );
  const holds = fc.property(values, (json) =>
    expect(() => new Holdings().addKey(iss, json)).toThrow(/^its? /),
  );
  fc.assert(holds, { seed: 3, numRuns: 500 });
});

test('a revocation lasts until the latest time given for it', () => {
  const holdings = new Holdings();
  expect([500, 900, 100].map((until) => holdings.addRevocation('login', until))).toEqual([
    true,
    false,
    false,
  ]);
  holdings.prune(900);
  expect(holdings.revocations.has('login')).toBe(true);
  holdings.prune(901);
  expect(holdings.revocations.has('login')).toBe(false);
});

test('a key outlasts its tokens by the most skew that can be configured', () => {
  const holdings = new Holdings();
  holdings.addKey(iss, entry());
  holdings.prune(1060);
  expect(holdings.keys.size).toBe(1);
  holdings.prune(1061);
  expect(holdings.keys.size).toBe(0);
});
