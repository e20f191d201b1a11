import { createHmac, generateKeyPairSync, randomUUID, sign } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { decodeUnverified, KeymeshError } from '@keymesh/token';
import fc from 'fast-check';
import { tokenOf } from './core/principal.js';
import { BaseVerifier, createVerifier, partsOf, type Verifier } from './core/verifier.js';
import { TestIssuer } from './testing/index.js';

const now = () => Math.floor(Date.now() / 1000);
const encode = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');

let issuer: TestIssuer;
let verifier: Verifier;
beforeEach(() => {
  issuer = new TestIssuer();
  verifier = new BaseVerifier({ source: issuer.source, audience: 'shop' });
});
afterEach(() => jest.restoreAllMocks());

const outcome = (token: string) =>
  verifier.verify(token).then(
    () => 'passes',
    (error: unknown) => (error instanceof KeymeshError ? error.code : error),
  );
const moveClock = (seconds: number) => jest.spyOn(Date, 'now').mockReturnValue(Date.now() + seconds * 1000);
const lookups = () => partsOf(verifier).gate.authenticator.cache.lookups;
const realClaims = () => decodeUnverified(issuer.token('clerk'));

function signedByAStranger() {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const header = { alg: 'ES256', jwk: publicKey.export({ format: 'jwk' }) };
  const signed = `${encode(header)}.${encode(realClaims())}`;
  const signature = sign('sha256', Buffer.from(signed), { key: privateKey, dsaEncoding: 'ieee-p1363' });
  return `${signed}.${signature.toString('base64url')}`;
}

function signedWithThePublicKey() {
  const claims = realClaims();
  const pem = issuer.source.knownKey(claims.iss)!.publicKey.export({ format: 'pem', type: 'spki' });
  const signed = `${encode({ alg: 'HS512', typ: 'JWT' })}.${encode(claims)}`;
  return `${signed}.${createHmac('sha512', pem).update(signed).digest('base64url')}`;
}

test.each<[string, () => any, string]>([
  [
    'four claims alone',
    () => issuer.token('clerk', { iat: undefined, jti: undefined, sid: undefined }),
    'passes',
  ],
  ['an empty token', () => '', 'missing_token'],
  ['undefined', () => undefined, 'missing_token'],
  ["a stranger's key, offered in the header", signedByAStranger, 'invalid_token'],
  ['an HMAC keyed with the public key', signedWithThePublicKey, 'invalid_token'],
  ['a signature of zeros', () => issuer.token('clerk').replace(/[^.]+$/, 'A'.repeat(86)), 'invalid_token'],
  ['an unknown key', () => issuer.token('clerk', { iss: randomUUID() }), 'invalid_token'],
  ['an expiry after that of the key', () => issuer.token('clerk', { exp: 1e17 }), 'invalid_token'],
  ['a start in the future', () => issuer.token('clerk', { nbf: now() + 300 }), 'invalid_token'],
  [
    'an expired token of an unknown key',
    () => issuer.expiredToken('clerk', { iss: randomUUID() }),
    'expired_token',
  ],
  [
    'a revoked token for another audience',
    () => issuer.revokedToken('clerk', { aud: 'bank' }),
    'invalid_token',
  ],
])('%s, at first and when seen again', async (_name, make, expected) => {
  const token = make();
  expect([await outcome(token), await outcome(token)]).toEqual([expected, expected]);
});

test("allows for a clock that is 6 s off the issuer's", async () => {
  moveClock(0);
  expect(await outcome(issuer.token('clerk', { exp: now() - 6 }))).toBe('passes');
  expect(await outcome(issuer.token('clerk', { iat: now() + 6, nbf: now() + 6 }))).toBe('passes');
  expect(await outcome(issuer.token('clerk', { exp: now() - 10 }))).toBe('expired_token');
});

test('while stale, refuses a malformed token as such and all others as unavailable', async () => {
  issuer.setAvailable(false);
  const tokens = ['a.b.c', issuer.token('clerk'), issuer.expiredToken('clerk')];
  expect(await Promise.all(tokens.map(outcome))).toEqual(['invalid_token', 'unavailable', 'unavailable']);
});

describe.each<[string, (token: string) => unknown, string]>([
  ['expires', () => moveClock(700), 'expired_token'],
  ['is revoked', (token) => issuer.revoke(token), 'revoked_token'],
  ['meets a stale registry', () => issuer.setAvailable(false), 'unavailable'],
  ['loses its key', () => jest.spyOn(issuer.source, 'knownKey').mockReturnValue(undefined), 'invalid_token'],
])('a token that %s', (_name, change, code) => {
  test('is refused from the cache', async () => {
    const token = issuer.token('clerk');
    await verifier.verify(token);
    change(token);
    expect(await outcome(token)).toBe(code);
    expect(lookups().hit).toBe(1);
  });

  test('is refused while its key is being fetched', async () => {
    const token = issuer.token('clerk');
    const key = issuer.source.knownKey(realClaims().iss);
    jest.spyOn(issuer.source, 'knownKey').mockReturnValueOnce(undefined);
    jest.spyOn(issuer.source, 'findKey').mockResolvedValue(key);
    const pending = outcome(token);
    change(token);
    expect(await pending).toBe(code);
  });
});

test('waits for a source that has fallen behind', async () => {
  issuer.setAvailable(false);
  Object.assign(issuer.source, { catchUp: () => sleep(5).then(() => issuer.setAvailable(true)) });
  expect(await verifier.verify(issuer.token('clerk'))).toMatchObject({ role: 'clerk' });
});

describe('a rule', () => {
  const policy = { clerk: ['read'], admin: ['read', 'write'] };
  const stepUp = { secondFactor: true, maxAge: '5m' };
  const verify = (token: string, rule: any) =>
    new BaseVerifier({ source: issuer.source, policy }).verify(token, rule);

  test.each<[object, string[]]>([
    [{}, ['passes', 'passes', 'passes']],
    [{ roles: ['clerk'], operation: undefined, attributes: undefined }, ['passes', 'forbidden', 'forbidden']],
    [{ roles: ['clerk', 'guest'] }, ['passes', 'forbidden', 'forbidden']],
    [{ operation: 'write' }, ['forbidden', 'passes', 'passes']],
    [{ operation: 'read', roles: ['admin'] }, ['forbidden', 'passes', 'passes']],
    [{ operation: 'write', roles: ['clerk'] }, ['forbidden', 'forbidden', 'forbidden']],
    [{ roles: ['admin'], stepUp }, ['forbidden', 'insufficient_user_authentication', 'passes']],
  ])('%j, for a clerk, an admin and one who has stepped up', async (rule, expected) => {
    const tokens = [issuer.token('clerk'), issuer.token('admin'), issuer.steppedUpToken('admin')];
    const outcomes = tokens.map((token) =>
      verify(token, rule).then(
        () => 'passes',
        (error: unknown) => (error as KeymeshError).code,
      ),
    );
    expect(await Promise.all(outcomes)).toEqual(expected);
  });

  test.each<[unknown, string]>([
    ['admin', 'must be an object'],
    [['admin'], 'must be an object'],
    [null, 'must be an object'],
    [{ role: 'admin' }, 'no field "role"'],
    [{ roles: 'admin' }, 'a list of names'],
    [{ roles: [] }, 'a list of names'],
    [{ roles: undefined }, 'with no value'],
    [{ roles: null }, 'a list of names'],
    [{ operation: 'wirte' }, 'the operation "wirte"'],
    [{ operation: 'read', attributes: { warehouse: 'a' } }, 'has attributes'],
    [{ stepUp: {} }, 'must demand something'],
    [{ optional: true, roles: ['admin'] }, 'is optional'],
  ])('%j is a mistake, and lets nobody in', async (rule, reason) => {
    const message = expect.stringContaining(reason);
    await expect(verify(issuer.token('admin'), rule)).rejects.toMatchObject({
      code: 'invalid_request',
      message,
    });
  });
});

test('a principal is frozen, and shows no token', async () => {
  const token = issuer.token('clerk', { aud: ['shop'], act: { sub: 'service:a' } });
  const principal = await verifier.verify(token);
  expect([principal, principal.aud, principal.act].map((part) => Object.isFrozen(part))).toEqual([
    true,
    true,
    true,
  ]);
  expect(inspect(principal, { showHidden: true, maxStringLength: null })).not.toContain(token.slice(-20));
  expect(tokenOf(principal)).toBe(token);
  expect(tokenOf({ ...principal })).toBeUndefined();
});

test.each([
  ['entries', '', 4],
  ['bytes', 'x'.repeat(1100), 2],
])('the cache is bounded in %s', async (_name, padding, kept) => {
  verifier = new BaseVerifier({ source: issuer.source, cacheSize: 4 });
  const tokens = Array.from({ length: 10 }, () => issuer.token('clerk', { sub: `sam${padding}` }));
  for (const token of tokens) await verifier.verify(token);
  for (const token of tokens.reverse()) await verifier.verify(token);
  expect(lookups().hit).toBe(kept);
});

test('a token in use outlasts many times the new ones that the cache holds', async () => {
  verifier = new BaseVerifier({ source: issuer.source, cacheSize: 64 });
  const inUse = issuer.token('clerk');
  for (let count = 0; count < 200; count++) {
    if (count % 20 === 0) await verifier.verify(inUse);
    await verifier.verify(issuer.token('clerk'));
  }
  expect(lookups().miss).toBe(201);
});

test('two verifiers share nothing', async () => {
  const token = issuer.token('clerk');
  await verifier.verify(token);
  const other = new BaseVerifier({ source: new TestIssuer().source });
  await expect(other.verify(token)).rejects.toMatchObject({ code: 'invalid_token' });
});

test("a cached token's signature does not vouch for other claims, and they do not push it out", async () => {
  const token = issuer.token('clerk');
  await verifier.verify(token);
  expect(await outcome(issuer.token('admin').slice(0, -86) + token.slice(-86))).toBe('invalid_token');
  await verifier.verify(token);
  expect(lookups()).toEqual({ hit: 1, miss: 2 });
});

test('no edit of a cached token passes', async () => {
  const token = issuer.token('clerk');
  await verifier.verify(token);
  const inserts = fc.oneof(fc.stringMatching(/^[\w.=-]{0,2}$/), fc.string({ unit: 'binary', maxLength: 2 }));
  const holds = fc.asyncProperty(fc.nat(token.length), fc.nat(2), inserts, async (at, cut, insert) => {
    const edited = token.slice(0, at) + insert + token.slice(at + cut);
    fc.pre(edited !== token);
    expect(['invalid_token', 'expired_token']).toContain(await outcome(edited));
  });
  await fc.assert(holds, { seed: 4, numRuns: 1000 });
});

test.each<[object, string]>([
  [{ redis: undefined }, '"redis" is missing'],
  [{ redis: 'cache:6379' }, 'The Redis URL'],
  [{ source: new TestIssuer().source }, '"source"'],
  [{ audience: '' }, '"audience"'],
  [{ audience: ['shop'] }, '"audience"'],
  [{ audience: 'keymesh' }, 'cannot be "keymesh"'],
  [{ clockSkew: 'abc' }, '"clockSkew" must be a duration'],
  [{ clockSkew: NaN }, '"clockSkew" must be a duration'],
  [{ clockSkew: 61 }, '"clockSkew" must be from 0 to 60'],
  [{ maxStaleness: '2s' }, '"maxStaleness"'],
  [{ cacheSize: 0 }, '"cacheSize"'],
])('names a bad option: %#', (options, reason) => {
  expect(() => new BaseVerifier({ redis: 'redis://cache', ...options })).toThrow(reason);
});

test('names an option that it does not have', async () => {
  await expect(createVerifier({ source: issuer.source, realms: ['shop'] } as any)).rejects.toThrow(
    '"realms"',
  );
});
