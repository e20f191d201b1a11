import { randomUUID } from 'node:crypto';
import { checkAudience } from './checks.js';
import type { Claims } from './claims.js';
import { decodeUnverified } from './decode.js';
import { checkOperations, checkScope, narrowClaims } from './scope.js';

function decoded(claims: object): Claims {
  const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString('base64url');
  const payload = { sub: 'sam', role: 'clerk', exp: 1, iss: randomUUID(), ...claims };
  return decodeUnverified(`${encode({ alg: 'ES256' })}.${encode(payload)}.${'A'.repeat(86)}`);
}

function passesAt(claims: Claims, service: string | undefined) {
  try {
    checkAudience(claims, service);
    return true;
  } catch {
    return false;
  }
}

test.each([
  [undefined, 'scoped:*', ['shop', 'blog', 'scoped:shop', undefined]],
  ['shop', 'scoped:shop', ['shop']],
  [
    ['shop', 'blog'],
    ['scoped:shop', 'scoped:blog'],
    ['shop', 'blog'],
  ],
])('narrowed for %j, a token has the audience %j and is meant for %j', (audience, aud, services) => {
  const claims = decoded(narrowClaims(['a:read', 'b'], audience));
  expect(claims).toMatchObject({ scope: 'a:read b', aud });
  expect(['shop', 'blog', 'scoped:shop', undefined].filter((name) => passesAt(claims, name))).toEqual(
    services,
  );
});

test('without a scope, such an audience means only itself', () => {
  for (const aud of ['scoped:*', 'scoped:shop']) expect(passesAt(decoded({ aud }), 'shop')).toBe(false);
});

test.each([
  { scope: 'read' },
  { scope: 'read', aud: 'shop' },
  { scope: 'read', aud: [] },
  { scope: 'read', aud: ['scoped:shop', 'blog'] },
  { scope: 'read', aud: 'scoped:keymesh' },
  ...['', 'a  b', 'a:*', ['read'], null].map((scope) => ({ scope, aud: 'scoped:*' })),
])('%j is not a narrow token, and is refused', (claims) => {
  expect(() => decoded(claims)).toThrow('scope claim restricts');
});

test('a scope has whole names', () => {
  const claims = { scope: 'stock:read orders:read' };
  expect(() => checkScope(claims, 'orders:read')).not.toThrow();
  for (const operation of [undefined, '', 'stock', 'read', claims.scope]) {
    expect(() => checkScope(claims, operation)).toThrow(expect.objectContaining({ code: 'forbidden' }));
  }
});

test.each<unknown[]>([
  ['read'],
  [[]],
  ...['', 'a b', '*', 'a:*', 'a,b', 'é', 'a\n', 'a'.repeat(129), 7].map((name) => [['read', name]]),
  [Array.from({ length: 65 }, (_, at) => `a${at}`)],
  [Array.from({ length: 30 }, (_, at) => `${at}`.padEnd(100, 'a'))],
])('the operations %j are refused by name', (operations) => {
  expect(() => checkOperations(operations)).toThrow(/^operations must/);
});
