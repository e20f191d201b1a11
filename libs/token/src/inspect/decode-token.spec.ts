import { decodeToken } from './decode-token.js';

const encode = (value: unknown) => Buffer.from(JSON.stringify(value)).toString('base64url');
const CLAIMS = { sub: 'zoë ~~~???' };
const TOKEN = `${encode({ alg: 'ES256' })}.${encode(CLAIMS)}.c2ln`;

test('reads claims as UTF-8', () => {
  expect(decodeToken(TOKEN)).toEqual({ header: { alg: 'ES256' }, claims: CLAIMS });
});

test.each(['', 'opaque', 'a.b.c', `${encode({})}.${encode(null)}.x`, `${encode({})}.${encode([])}.x`])(
  'finds nothing to show in %j',
  (token) => expect(decodeToken(token)).toBeUndefined(),
);
