import { createHmac, generateKeyPairSync, randomUUID, sign } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { decodeUnverified, KeymeshError } from '@keymesh/token';
import fc from 'fast-check';
import passport from 'passport';
import { TestIssuer } from '../testing/index.js';
import { tokenOf } from './principal.js';
import { TokenCache } from './token-cache.js';
import { TokenVerifier } from './token-verifier.js';

const now = () => Math.floor(Date.now() / 1000);
const encode = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');

let issuer: TestIssuer;
let verifier: TokenVerifier;
beforeEach(() => {
  issuer = new TestIssuer();
  verifier = new TokenVerifier({ source: issuer.source, audience: 'shop' });
});
afterEach(() => jest.restoreAllMocks());

const outcome = (token: string) =>
  verifier.verify(token).then(
    () => 'passes',
    (error: unknown) => (error instanceof KeymeshError ? error.code : error),
  );
const moveClock = (seconds: number) => jest.spyOn(Date, 'now').mockReturnValue(Date.now() + seconds * 1000);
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
    expect(verifier.cache.hits).toBe(1);
  });

  test('is refused in the middle of its first check', async () => {
    const token = issuer.token('clerk');
    const pending = outcome(token);
    change(token);
    expect(await pending).toBe(code);
  });

  test('is refused while it waits in a batch', async () => {
    const token = issuer.token('clerk');
    const pending = verifier.check(token, 'batched');
    await Promise.resolve();
    change(token);
    await expect(pending).rejects.toMatchObject({ code });
  });
});

test('a batch gives each token its own verdict', async () => {
  const good = issuer.token('clerk');
  const tokens = [good, signedByAStranger(), issuer.token('clerk', { aud: 'bank' }), good, 'a.b.c'];
  const verdicts = await Promise.allSettled(tokens.map(async (token) => verifier.check(token, 'batched')));
  expect(verdicts.map((one) => (one.status === 'fulfilled' ? tokenOf(one.value) : one.reason.code))).toEqual([
    good,
    'invalid_token',
    'invalid_token',
    good,
    'invalid_token',
  ]);
});

test('a batch waits for a source that fell behind during the turn', async () => {
  const pending = verifier.check(issuer.token('clerk'), 'batched');
  issuer.setAvailable(false);
  Object.assign(issuer.source, { catchUp: () => sleep(5).then(() => issuer.setAvailable(true)) });
  expect(await pending).toMatchObject({ role: 'clerk' });
});

test('a check for any audience does not vouch for this one', async () => {
  const token = issuer.token('clerk', { aud: 'bank' });
  expect(await verifier.verifyForAnyAudience(token)).toMatchObject({ aud: 'bank' });
  expect(await outcome(token)).toBe('invalid_token');
  issuer.revoke(token);
  await expect(verifier.verifyForAnyAudience(token)).rejects.toMatchObject({ code: 'revoked_token' });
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
  verifier = new TokenVerifier({ source: issuer.source, cacheSize: 4 });
  const tokens = Array.from({ length: 10 }, () => issuer.token('clerk', { sub: `sam${padding}` }));
  for (const token of tokens) await verifier.verify(token);
  expect(tokens.filter((token) => verifier.cache.get(token))).toEqual(tokens.slice(-kept));
});

test('a token that has left the cache is not kept for its header', () => {
  const cache = new TokenCache(1600);
  const add = (token: string) => cache.add(token, { iss: 'a', sub: 'sam', role: 'clerk', exp: 1 });
  const first = add('first-token');
  expect(cache.peekByHeader(first.header)).toBe(first);
  // These push it out by their bytes, before it is due to move.
  for (let count = 0; count < 20; count++) add(`${'x'.repeat(100_000)}${count}`);
  expect(cache.get(first.token)).toBeUndefined();
  expect(cache.peekByHeader(first.header)).toBeUndefined();
});

test('a token in use outlasts many times the new ones that the cache holds', async () => {
  verifier = new TokenVerifier({ source: issuer.source, cacheSize: 64 });
  const inUse = issuer.token('clerk');
  for (let count = 0; count < 200; count++) {
    if (count % 20 === 0) await verifier.verify(inUse);
    await verifier.verify(issuer.token('clerk'));
  }
  expect(verifier.cache.misses).toBe(201);
});

test("two verifiers share nothing, and leave Passport's table alone", async () => {
  const token = issuer.token('clerk');
  await verifier.verify(token);
  const other = new TokenVerifier({ source: new TestIssuer().source });
  await expect(other.verify(token)).rejects.toMatchObject({ code: 'invalid_token' });
  expect(Object.keys((passport as any)._strategies)).toEqual(['session']);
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
  expect(() => new TokenVerifier({ redis: 'redis://cache', ...options })).toThrow(reason);
});
