import { createHash, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  startCluster,
  TestRoot,
  testWithin,
} from '../../support/index.js';
import { atService, logOut, outcome, QUICK, refresh, refusedAt, times } from './scene.js';

let cluster: Cluster;
let other: App;
let graceless: App;
beforeAll(async () => {
  const env = { ...QUICK, KEYMESH_CORS_ORIGINS: 'https://app.example.com' };
  cluster = await startCluster({ services: ['inventory'], env, root: new TestRoot() });
  // It checks no seals, and so goes by its scripts as an issuer with no identity does.
  other = await cluster.addIssuer({ KEYMESH_TRUST: undefined });
  graceless = await cluster.addIssuer({ KEYMESH_REFRESH_GRACE: '0' });
});

const newLogin = async (at?: App) => cluster.login(await cluster.createUser(), { at });

test('a refresh token rotates at any issuer, and keeps the session and its audience', async () => {
  const first = await cluster.login(await cluster.createUser(), { audience: 'inventory' });
  const second = await bodyOf(refresh(other, first.refresh_token), 200);

  expect(second.refresh_token).not.toBe(first.refresh_token);
  expect(claimsOf(second.token)).toMatchObject({ sid: claimsOf(first.token).sid, aud: 'inventory' });
  expect(await atService(cluster.inventory, second.token)).toBe('200');
  expect(outcome(await refresh(cluster.issuer, `${second.refresh_token}\n`))).toBe('200');
});

test('retries and parallel refreshes get one successor, also after that one was used', async () => {
  const { refresh_token } = await newLogin();
  const answers = await Promise.all(
    times(20, (i) => bodyOf(refresh(cluster.issuers[i % 2]!, refresh_token), 200)),
  );
  const successor = answers[0].refresh_token;
  expect(answers.map((answer) => answer.refresh_token)).toEqual(Array(20).fill(successor));

  const third = await bodyOf(refresh(other, successor), 200);
  expect((await bodyOf(refresh(other, refresh_token), 200)).refresh_token).toBe(successor);
  expect(outcome(await refresh(other, third.refresh_token))).toBe('200');
});

test.each([1, 30])('reuse of the token from %i rotations ago ends that session alone', async (rotations) => {
  const user = await cluster.createUser();
  const [first, bystander] = [await cluster.login(user), await cluster.login(user)];
  let latest = first;
  for (let i = 0; i < rotations; i++) latest = await bodyOf(refresh(other, latest.refresh_token), 200);

  expect(outcome(await refresh(graceless, first.refresh_token))).toBe('401 revoked_token');
  await refusedAt(cluster.inventory, latest.token);
  expect((await refresh(other, latest.refresh_token)).status).toBe(401);
  expect(outcome(await refresh(other, bystander.refresh_token))).toBe('200');
  expect(graceless.output).toContain('"event":"refresh.reused"');
});

test('a retry is reuse once the grace period has passed', async () => {
  const issuer = await cluster.addIssuer({ KEYMESH_REFRESH_GRACE: '1s' });
  const { refresh_token } = await newLogin();
  await bodyOf(refresh(issuer, refresh_token), 200);
  await sleep(1100);
  expect(outcome(await refresh(issuer, refresh_token))).toBe('401 revoked_token');
  await issuer.stop();
});

test("a made-up or damaged token ends nothing, even with the session's id in it", async () => {
  const { token, refresh_token } = await newLogin();
  // All that a service learns from the access token.
  const [handle, id] = claimsOf(token).sid.split('.');
  const bytes = Buffer.concat([
    Buffer.from(handle, 'base64url'),
    Buffer.from(id, 'base64url'),
    randomBytes(48),
  ]);
  const madeUp = Buffer.concat([bytes, createHash('sha256').update(bytes).digest().subarray(0, 8)]);
  const damaged = times(refresh_token.length, (i) => {
    const letter = refresh_token[i] === 'A' ? 'B' : 'A';
    return refresh_token.slice(0, i) + letter + refresh_token.slice(i + 1);
  });

  for (const bad of [madeUp.toString('base64url'), refresh_token.slice(0, -1), token, ...damaged]) {
    expect(outcome(await refresh(graceless, bad))).toBe('401 invalid_token');
  }
  expect(outcome(await refresh(graceless, refresh_token))).toBe('200');
});

test("Redis holds no part of a refresh token's secrets", async () => {
  const first = await newLogin();
  const second = await bodyOf(refresh(other, first.refresh_token), 200);
  const stored = JSON.stringify(
    await cluster.redis.client.hgetall(`{keymesh}:logins:${claimsOf(first.token).sid.split('.')[0]}`),
  );

  expect(stored).toContain('rotating');
  for (const { refresh_token } of [first, second]) {
    const bytes = Buffer.from(refresh_token, 'base64url');
    for (let start = 25; start < 64; start++)
      expect(stored).not.toContain(bytes.toString('base64url', start, start + 9));
  }
});

describe('lifetimes', () => {
  test('a session that is left idle expires, and its live token can still be revoked', async () => {
    const issuer = await cluster.addIssuer({ KEYMESH_SESSION_IDLE: '1s' });
    const user = await cluster.createUser();
    const idle = await cluster.login(user, { at: issuer });
    await sleep(1100);

    expect(outcome(await refresh(other, idle.refresh_token))).toBe('401 expired_token');
    await logOut(other, (await cluster.login(user)).token, { all: true });
    await refusedAt(cluster.inventory, idle.token);
    await issuer.stop();
  });

  testWithin(2000, 'refreshing carries a session past the idle time, not the absolute one', async () => {
    const issuer = await cluster.addIssuer({ KEYMESH_SESSION_IDLE: '3s', KEYMESH_SESSION_MAX: '5s' });
    let login = await newLogin(issuer);
    const started = Date.now();
    const { exp } = claimsOf(login.token);
    expect(login.expires_in).toBeLessThanOrEqual(7);

    for (;;) {
      const answer = await refresh(issuer, login.refresh_token);
      if (answer.status !== 200) {
        expect(outcome(answer)).toBe('401 expired_token');
        break;
      }
      login = answer.body;
      expect(claimsOf(login.token).exp).toBe(exp);
      expect(Date.now() - started).toBeLessThan(15_000);
      await sleep(200);
    }
    expect(Date.now() - started).toBeGreaterThan(3500);
    await issuer.stop();
  });
});

describe('in a cookie', () => {
  const cookieLogin = async (at: App, user: object, headers = {}) => {
    const answer = await at.request('/api/v1/login', { json: { ...user, cookie: true }, headers });
    const header = answer.headers.getSetCookie()[0] ?? '';
    return { answer, header, cookie: header.split(';')[0]! };
  };
  const byCookie = (cookie: string, headers = {}, json = {}) =>
    other.request('/api/v1/refresh', { json: { cookie: true, ...json }, headers: { cookie, ...headers } });
  const someone = async () => {
    const { username, password } = await cluster.createUser();
    return { username, password };
  };

  test('it is out of reach of scripts and services, rotates, and goes at logout', async () => {
    const { answer, header, cookie } = await cookieLogin(other, await someone());
    expect(answer.body.refresh_token).toBeUndefined();
    expect(header).toMatch(
      /^keymesh_refresh=[\w-]+; Max-Age=1209600; Path=\/api\/v1\/refresh; HttpOnly; SameSite=Strict$/,
    );

    const next = await byCookie(cookie);
    expect([next.status, next.body.refresh_token]).toEqual([200, undefined]);
    expect(next.headers.get('set-cookie')).not.toContain(cookie);
    expect((await logOut(other, next.body.token)).headers.get('set-cookie')).toMatch(
      /^keymesh_refresh=; Max-Age=0;/,
    );
    expect(outcome(await byCookie(''))).toBe('401 missing_token');
  });

  test('behind https it is Secure', async () => {
    const issuer = await cluster.addIssuer({ KEYMESH_PUBLIC_URL: 'https://example.com/auth/' });
    const { header } = await cookieLogin(issuer, await someone());
    expect(header).toMatch(/^__Secure-keymesh_refresh=.*Path=\/auth\/api\/v1\/refresh;.*Secure/);
    await issuer.stop();
  });

  test.each([
    [{ origin: 'https://evil.example' }, '403 forbidden'],
    [{ origin: 'null' }, '403 forbidden'],
    [{ origin: 'https://blog.example.com', 'sec-fetch-site': 'same-site' }, '403 forbidden'],
    [{ 'sec-fetch-site': 'cross-site' }, '403 forbidden'],
    [{ 'content-type': 'application/x-www-form-urlencoded' }, '400 invalid_request'],
    [{ 'content-type': 'text/plain' }, '400 invalid_request'],
    [{ origin: 'https://app.example.com', 'sec-fetch-site': 'same-site' }, '200'],
    [{ 'sec-fetch-site': 'same-origin' }, '200'],
  ])('a login or refresh with %j gets %s', async (headers, expected) => {
    const user = await someone();
    const { cookie } = await cookieLogin(other, user);
    expect(outcome(await byCookie(cookie, headers))).toBe(expected);
    expect(outcome((await cookieLogin(other, user, headers)).answer)).toBe(expected);
  });

  test("an allowed web app cannot use an admin's cookie", async () => {
    const { cookie } = await cookieLogin(other, { ...cluster.admin, audience: 'keymesh' });
    const app = { origin: 'https://app.example.com' };
    expect(outcome(await byCookie(cookie, app))).toBe('401 missing_token');
    expect(outcome(await byCookie(cookie, app, { audience: 'keymesh' }))).toBe('403 forbidden');
    expect(outcome(await byCookie(cookie, { origin: other.url }, { audience: 'keymesh' }))).toBe('200');
  });
});
