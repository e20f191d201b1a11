import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { inspect } from 'node:util';
import { API_KEY_BYTES, formatApiKey, KeymeshError } from '@keymesh/token';
import { guardRoute } from './core/routes.js';
import { BaseVerifier, createVerifier, type VerifierOptions } from './core/verifier.js';
import { type TestClaims, TestIssuer } from './testing/index.js';

const newKey = () => formatApiKey('shop', randomBytes(API_KEY_BYTES));
const times = <Item>(count: number, make: () => Item) => Array.from({ length: count }, make);

function setUp(options: VerifierOptions = {}) {
  const issuer = new TestIssuer();
  const keys = new Map<string, TestClaims>();
  const tokens: string[] = [];
  const warnings: string[] = [];
  let elapsed = 0;
  const exchange = jest.fn(async (key: string) => {
    await new Promise(setImmediate);
    const claims = keys.get(key);
    if (!claims) throw new KeymeshError('invalid_token', `No such key: ${key}`);
    tokens.push(issuer.token('clerk', claims));
    return { token: tokens.at(-1)!, expires_in: 60 };
  });
  const start = Date.now();
  const verifier = new BaseVerifier({
    source: issuer.source,
    audience: 'shop',
    apiKeys: { exchange },
    clock: { now: () => start + elapsed, monotonic: () => elapsed },
    logger: { log: () => undefined, warn: (message) => warnings.push(message) },
    ...options,
  });
  return {
    ...{ issuer, keys, tokens, warnings, exchange, verifier },
    wait: (ms: number) => (elapsed += ms),
    create: (claims: TestClaims = {}) => {
      const key = newKey();
      keys.set(key, claims);
      return key;
    },
    outcome: (key: string, rule = {}) =>
      verifier.verify(key, rule).then(
        () => 'passes',
        (error: unknown) => (error as KeymeshError).code,
      ),
  };
}

test('a key is exchanged once for all who bring it, and then needs no promise', async () => {
  const { create, verifier, exchange } = setUp();
  const check = guardRoute(verifier, { roles: ['clerk'] });
  const key = create({ sub: 'robot' });
  const first = times(50, () => Promise.resolve(check({ headers: { 'x-api-key': key } })));
  expect(new Set(await Promise.all(first))).toEqual(new Set([undefined]));

  for (const headers of [{ authorization: `Bearer ${key}` }, new Headers({ 'X-API-Key': key })]) {
    const request = { headers };
    expect(check(request)).toBeUndefined();
    expect(request).toMatchObject({ user: { sub: 'robot' } });
  }
  expect(exchange).toHaveBeenCalledTimes(1);
  expect(inspect(verifier, { depth: 12 })).not.toContain(key.slice(-40));
});

test('a kept token that is revoked is replaced, and a revoked key stops at once', async () => {
  const { create, outcome, issuer, keys, tokens, exchange } = setUp();
  const key = create();
  await outcome(key);
  issuer.revoke(tokens[0]!);
  expect([await outcome(key), await outcome(key), tokens.length]).toEqual(['passes', 'passes', 2]);

  keys.delete(key);
  issuer.revoke(tokens[1]!);
  expect([await outcome(key), await outcome(key)]).toEqual(['invalid_token', 'invalid_token']);
  expect(exchange).toHaveBeenCalledTimes(3);
});

test('a token that is revoked on its way is asked for once more, and no oftener', async () => {
  const { create, outcome, issuer, exchange } = setUp();
  const revoked = () => Promise.resolve({ token: issuer.revokedToken('clerk'), expires_in: 60 });
  exchange.mockImplementationOnce(revoked);
  expect(await outcome(create())).toBe('passes');
  exchange.mockClear().mockImplementation(revoked);
  expect([await outcome(create()), exchange.mock.calls.length]).toEqual(['revoked_token', 2]);
});

test("a key gets no grace beyond its token's life", async () => {
  const { create, outcome, keys, wait } = setUp();
  const key = create();
  await outcome(key);
  keys.delete(key);
  wait(59_000);
  expect(await outcome(key)).toBe('passes');
  wait(1000);
  expect(await outcome(key)).toBe('invalid_token');
});

test.each<[string, TestClaims, object, string]>([
  ['for another service', { aud: 'blog' }, {}, 'invalid_token'],
  ['of another realm', { sub: 'blog:1' }, {}, 'invalid_token'],
  ['of another role', {}, { roles: ['boss'] }, 'forbidden'],
  ['that is narrow', { scope: 'read' }, {}, 'forbidden'],
  ['that is narrow, for its operation', { scope: 'read' }, { operation: 'read' }, 'passes'],
  ['where a recent login is asked for', {}, { stepUp: { maxAge: '1h' } }, 'insufficient_user_authentication'],
])('a key %s is judged by its token, with one exchange', async (_, claims, rule, expected) => {
  const { create, outcome, exchange } = setUp({ realm: 'shop', policy: { clerk: ['read'] } });
  const key = create({ sub: 'shop:1', ...claims });
  expect([await outcome(key, rule), await outcome(key, rule)]).toEqual([expected, expected]);
  expect(exchange).toHaveBeenCalledTimes(1);
});

test('junk costs no call, and a refusal is remembered briefly', async () => {
  const { outcome, exchange, keys, wait } = setUp();
  const key = newKey();
  for (const junk of ['kmk_', key.slice(0, -1), `${key}0`, key.replace('shop', 'blog')]) {
    expect(await outcome(junk)).toBe('invalid_token');
  }
  expect(exchange).not.toHaveBeenCalled();
  await outcome(key);
  keys.set(key, {});
  expect(await outcome(key)).toBe('invalid_token');
  wait(2000);
  expect(await outcome(key)).toBe('passes');
});

test.each([true, false])('with apiKeys %j, no key reaches fallback or an answer', async (isOn) => {
  const fallback = jest.fn(() => ({ sub: 'legacy', role: 'clerk' }));
  const check = guardRoute(setUp({ fallback, ...(!isOn && { apiKeys: false }) }).verifier, {});
  for (const key of [newKey(), newKey().slice(0, -1)]) {
    const answer = await check({ headers: { authorization: `Bearer ${key}` } });
    expect(answer?.status).toBe(401);
    expect(JSON.stringify(answer)).not.toContain('kmk_');
  }
  expect(fallback).not.toHaveBeenCalled();
  expect(await check({ headers: { 'x-api-key': "the app's own" } })).toBeUndefined();
  expect(fallback).toHaveBeenCalledWith(expect.anything(), undefined);
});

test("a key works beside the app's own extractor, and a token comes before it", async () => {
  const { create, verifier, issuer } = setUp({ jwtFromRequest: (request) => request.cookie });
  const headers = { authorization: `Bearer ${create({ sub: 'robot' })}` };
  const requests = [{ headers }, { headers, cookie: issuer.token('clerk', { sub: 'sam' }) }];
  for (const request of requests) await guardRoute(verifier, {})(request);
  expect(requests).toMatchObject([{ user: { sub: 'robot' } }, { user: { sub: 'sam' } }]);
});

test('a flood of made-up keys makes few calls, and stops no key that has worked here', async () => {
  const { create, outcome, exchange, issuer, tokens, wait } = setUp();
  const known = create();
  await outcome(known);
  issuer.revoke(tokens[0]!);
  const flood = Promise.all(times(3000, () => outcome(newKey())));
  expect(await outcome(known)).toBe('passes');
  expect(new Set(await flood)).toEqual(new Set(['invalid_token', 'unavailable']));
  expect(exchange.mock.calls.length).toBeLessThan(270);
  wait(1000);
  expect(await outcome(create())).toBe('passes');
});

test('made-up keys that are refused with no call keep no new key out', async () => {
  const { create, outcome, exchange } = setUp();
  for (let count = 0; count < 500; count++) {
    exchange.mockRejectedValueOnce(new KeymeshError('invalid_token', 'Its tag is wrong.'));
    expect(await outcome(newKey())).toBe('invalid_token');
  }
  expect(await outcome(create())).toBe('passes');
});

test('many good keys at once all pass, and only cacheSize of them are kept', async () => {
  const { create, outcome, exchange } = setUp({ cacheSize: 100 });
  const keys = times(300, create);
  expect(new Set(await Promise.all(keys.map((key) => outcome(key))))).toEqual(new Set(['passes']));
  await Promise.all([outcome(keys[0]!), outcome(keys.at(-1)!)]);
  expect(exchange).toHaveBeenCalledTimes(301);
});

test.each<[string, (key: string) => any]>([
  ['is down', () => Promise.reject(new KeymeshError('unavailable', 'Redis is away.'))],
  ['is busy', (key) => Promise.reject(new KeymeshError('too_many_requests', `Not now: ${key}`))],
  ['has a fault', (key) => Promise.reject(new Error(key))],
  ["is another fleet's", () => ({ token: new TestIssuer().token('clerk'), expires_in: 60 })],
])('an issuer that %s is a 503 and one warning, and kept keys work on', async (_, fail) => {
  const { create, outcome, exchange, warnings, wait } = setUp();
  const [kept, key] = [create(), create()];
  await outcome(kept);
  exchange.mockImplementationOnce(fail).mockImplementationOnce(fail);
  const outcomes = [await outcome(key), await outcome(key), await outcome(create()), await outcome(kept)];
  expect(outcomes).toEqual(['unavailable', 'unavailable', 'unavailable', 'passes']);
  expect(warnings).toEqual([expect.not.stringContaining('kmk_')]);
  wait(500);
  expect(await outcome(key)).toBe('passes');
});

describe('{ issuers }', () => {
  const servers: Server[] = [];
  afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));

  async function serve(answer: (response: ServerResponse) => unknown) {
    const paths: unknown[] = [];
    const server = createServer((request, response) => {
      paths.push(request.url);
      answer(response);
    }).listen(0, '127.0.0.1');
    servers.push(server);
    await once(server, 'listening');
    return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, paths };
  }

  test('passes over those that fail, follows no redirect, and then asks the good one first', async () => {
    const issuer = new TestIssuer();
    const elsewhere = await serve((response) => response.end());
    const failing = await Promise.all(
      [
        () => undefined,
        (response: ServerResponse) => response.destroy(),
        (response: ServerResponse) => response.writeHead(307, { location: elsewhere.url }).end(),
        (response: ServerResponse) => response.writeHead(401).end('A proxy wants a password.'),
        (response: ServerResponse) => response.end('null'),
      ].map(serve),
    );
    const good = await serve((response) =>
      response.end(JSON.stringify({ token: issuer.token('clerk'), expires_in: 60 })),
    );
    const issuers = [...failing.map(({ url }) => url), `${good.url}/auth/`];
    const { outcome } = setUp({ source: issuer.source, apiKeys: { issuers } });
    expect([await outcome(newKey()), await outcome(newKey())]).toEqual(['passes', 'passes']);
    expect([elsewhere, ...failing].map(({ paths }) => paths.length)).toEqual([0, 1, 1, 1, 1, 1]);
    expect(good.paths).toEqual(times(2, () => '/auth/api/v1/api-keys/exchange'));
  });

  test.each([
    [401, 'expired_token', 'expired_token'],
    [429, 'too_many_requests', 'unavailable'],
  ])("takes one issuer's %i for all", async (status, error, expected) => {
    const refusing = await serve((response) => response.writeHead(status).end(JSON.stringify({ error })));
    const other = await serve((response) => response.end());
    const { outcome } = setUp({ apiKeys: { issuers: [refusing.url, other.url] } });
    expect([await outcome(newKey()), other.paths]).toEqual([expected, []]);
  });
});

test.each<any>([
  true,
  'true',
  {},
  { issuers: [] },
  { issuers: 'http://127.0.0.1' },
  { issuers: ['127.0.0.1:3001'] },
  { issuers: ['http://me:secret@127.0.0.1'] },
  { issuers: ['http://127.0.0.1'], timeout: 1 },
])('apiKeys: %j stops start-up', async (apiKeys) => {
  await expect(createVerifier({ source: new TestIssuer().source, apiKeys })).rejects.toThrow('"apiKeys"');
});
