import { checkAudience, checkKeyLife, checkRevocation, checkTime } from './checks.js';
import { countHops, isUserToken } from './claims.js';
import type { KeymeshError } from './errors.js';

const claims = { sub: 'sam', role: 'clerk', exp: 1000, iss: 'key' };

function outcome(check: () => void) {
  try {
    check();
    return 'passes';
  } catch (error) {
    return (error as KeymeshError).code;
  }
}

test.each([
  [999.9, 0, undefined, 'passes'],
  [1000, 0, undefined, 'expired_token'],
  [1009.9, 10, undefined, 'passes'],
  [1010, 10, undefined, 'expired_token'],
  [490, 10, 500, 'passes'],
  [489, 10, 500, 'invalid_token'],
])('at %d, with skew %d and nbf %s: %s', (now, skew, nbf, expected) => {
  expect(outcome(() => checkTime({ ...claims, nbf }, now, skew))).toBe(expected);
});

test('a token may expire with its key, and no later', () => {
  expect(outcome(() => checkKeyLife(claims, 1000))).toBe('passes');
  expect(outcome(() => checkKeyLife(claims, 999))).toBe('invalid_token');
});

test.each([
  [undefined, 'shop', 'passes'],
  [undefined, undefined, 'passes'],
  ['shop', 'shop', 'passes'],
  [['bank', 'shop'], 'shop', 'passes'],
  ['shop', undefined, 'invalid_token'],
  ['workshop', 'shop', 'invalid_token'],
  ['Shop', 'shop', 'invalid_token'],
  [[], 'shop', 'invalid_token'],
  ['keymesh', 'keymesh', 'passes'],
  ['keymesh', 'shop', 'invalid_token'],
  [['keymesh', 'shop'], 'shop', 'invalid_token'],
])('aud %j at %s: %s', (aud, audience, expected) => {
  expect(outcome(() => checkAudience({ ...claims, aud }, audience))).toBe(expected);
});

test.each([
  ['key', 'revoked_token'],
  ['login', 'revoked_token'],
  ['token', 'revoked_token'],
  ['earlier', 'revoked_token'],
  ['sam', 'passes'],
])('with %s revoked: %s', (revoked, expected) => {
  const token = { ...claims, sid: 'login', jti: 'token', via: ['first', 'earlier'] };
  expect(outcome(() => checkRevocation(token, { isRevoked: (id) => id === revoked }))).toBe(expected);
});

test("tells a person's own token from one that a service holds", () => {
  const act = { sub: 'service:b', act: { sub: 'service:a' } };
  expect([{ sub: 'sam' }, { sub: 'service:a' }, { sub: 'sam', act }].map(isUserToken)).toEqual([
    true,
    false,
    false,
  ]);
  expect([{}, { act }].map(countHops)).toEqual([0, 2]);
});
