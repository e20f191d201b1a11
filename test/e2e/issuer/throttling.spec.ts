import { hashSync } from '@node-rs/bcrypt';
import {
  bodyOf,
  type Cluster,
  type Credentials,
  eventually,
  startCluster,
  testWithin,
} from '../../support/index.js';
import { logIn, metric, outcome, QUICK, refresh, tally, times, userPath } from './scene.js';

let cluster: Cluster;
beforeAll(async () => {
  cluster = await startCluster({ issuers: 2, env: QUICK });
});

const either = (index: number) => cluster.issuers[index % 2]!;
const wrong = (user: Credentials) => ({ ...user, password: 'a wrong guess' });
const guess = async (count: number, user: (i: number) => Credentials, from: (i: number) => string) =>
  tally(await Promise.all(times(count, (i) => logIn(either(i), wrong(user(i)), from(i)))));

test('parallel guesses from one address stop at ten across issuers, and the owner logs in from another', async () => {
  const user = await cluster.createUser();
  const spelt = (i: number) => ({ ...user, username: i % 3 ? user.username : user.username.toUpperCase() });
  expect(await guess(40, spelt, () => '198.51.100.1')).toEqual({
    '401 invalid_credentials': 10,
    '429 too_many_requests': 30,
  });

  const blocked = await logIn(cluster.issuer, user, '198.51.100.1');
  expect(blocked.status).toBe(429);
  expect(Number(blocked.headers.get('retry-after'))).toBeGreaterThan(800);
  expect(outcome(await logIn(cluster.issuer, user, '198.51.100.2'))).toBe('200');
});

test('an unknown user is throttled alike', async () => {
  const counts = await guess(
    12,
    () => ({ username: 'nobody', password: '' }),
    () => '198.51.100.3',
  );
  expect(counts).toEqual({ '401 invalid_credentials': 10, '429 too_many_requests': 2 });
});

testWithin(3000, 'right passwords are never throttled, even in parallel with one attempt left', async () => {
  const user = await cluster.createUser();
  await guess(
    9,
    () => user,
    () => '198.51.100.4',
  );
  const answers = await Promise.all(times(30, (i) => logIn(either(i), user, '198.51.100.4')));
  expect(tally(answers)).toEqual({ '200': 30 });
});

test('one address that tries many accounts stops at a hundred', async () => {
  const counts = await guess(
    110,
    (i) => ({ username: `sprayed-${i}`, password: '' }),
    () => '198.51.100.5',
  );
  expect(counts).toEqual({ '401 invalid_credentials': 100, '429 too_many_requests': 10 });
});

test("an account's ceiling holds across addresses, spares the owner's, and lifts with a new password", async () => {
  const user = await cluster.createUser();
  await bodyOf(logIn(cluster.issuer, user, '203.0.113.200'), 200);
  expect(
    await guess(
      60,
      () => user,
      (i) => `203.0.113.${i}`,
    ),
  ).toEqual({
    '401 invalid_credentials': 50,
    '429 too_many_requests': 10,
  });

  expect((await logIn(cluster.issuer, user, '203.0.113.201')).status).toBe(429);
  expect((await logIn(cluster.issuer, user, '203.0.113.200')).status).toBe(200);
  const password = 'set by an admin 9041';
  await cluster.asAdmin(userPath(user), { method: 'PATCH', json: { password } });
  expect((await logIn(cluster.issuer, { ...user, password }, '203.0.113.201')).status).toBe(200);
});

test.each([
  ['one IPv6 /64', (i: number) => `2001:db8:1:2:${i}::${i}`, '2001:db8:1:3::1'],
  [
    'an IPv4 address, mapped or not',
    (i: number) => (i % 2 ? '::ffff:192.0.2.7' : '192.0.2.7'),
    '::ffff:192.0.2.8',
  ],
  ['an address with changing ports', (i: number) => `192.0.2.9:${4000 + i}`, '192.0.2.10:4000'],
  ['a sender who forges earlier hops', (i: number) => `10.0.0.${i}, 192.0.2.11`, '192.0.2.11, 192.0.2.12'],
])('%s is one counter', async (_name, from, neighbour) => {
  const user = await cluster.createUser();
  expect(await guess(12, () => user, from)).toEqual({
    '401 invalid_credentials': 10,
    '429 too_many_requests': 2,
  });
  expect((await logIn(cluster.issuer, user, neighbour)).status).toBe(200);
});

test.each([
  ['', '127.0.0.1'],
  ['10.0.0.0/8', '127.0.0.1'],
  ['127.0.0.0/8', '192.0.2.50'],
  ['localhost', '192.0.2.50'],
])('with the trusted proxies "%s", a forwarded request is from %s', async (proxies, address) => {
  const issuer = await cluster.addIssuer({ KEYMESH_TRUSTED_PROXIES: proxies });
  const { token } = await bodyOf(logIn(issuer, await cluster.createUser(), '192.0.2.50'), 200);
  expect((await issuer.request('/api/v1/me/sessions', { token })).body.items).toMatchObject([{ address }]);
  await issuer.stop();
});

test('guesses at the current password count too', async () => {
  const user = await cluster.createUser();
  const { token } = await cluster.login(user);
  const json = { current_password: 'a wrong guess', new_password: 'never to be set 77' };
  const headers = { 'x-forwarded-for': '198.51.100.6' };
  const answers = await Promise.all(
    times(12, (i) => either(i).request('/api/v1/me/password', { token, json, headers })),
  );

  expect(tally(answers)).toEqual({ '401 invalid_credentials': 10, '429 too_many_requests': 2 });
  expect((await logIn(cluster.issuer, user, '198.51.100.6')).status).toBe(429);
});

test('counters have names of one length, all expire, and a right password leaves none', async () => {
  const { client } = cluster.redis;
  const before = await client.keys('{keymesh}:attempts:*');
  await bodyOf(logIn(cluster.issuer, await cluster.createUser(), '198.51.100.7'), 200);

  expect((await client.keys('{keymesh}:attempts:*')).sort()).toEqual(before.sort());
  expect(new Set(before.map((name) => name.length))).toEqual(new Set([41]));
  const lives = await Promise.all(before.map((name) => client.ttl(name)));
  expect(lives.filter((ttl) => ttl <= 0 || ttl > 900)).toEqual([]);
});

testWithin(3000, 'the window ends by itself', async () => {
  const issuer = await cluster.addIssuer({
    KEYMESH_THROTTLE_WINDOW: '3s',
    KEYMESH_THROTTLE_ACCOUNT_ADDRESS: '1',
  });
  const user = await cluster.createUser();
  await logIn(issuer, wrong(user), '198.51.100.8');
  expect((await logIn(issuer, user, '198.51.100.8')).status).toBe(429);
  await eventually(async () => (await logIn(issuer, user, '198.51.100.8')).status === 200);
  await issuer.stop();
});

test("a throttle that began while Redis's clock was a year ahead lasts one window", async () => {
  const [user, { client }] = [await cluster.createUser(), cluster.redis];
  await Promise.all(times(10, () => logIn(cluster.issuer, wrong(user), '198.51.100.19')));
  for (const name of await client.keys('*:attempts:*')) await client.expire(name, 365 * 86_400);
  const { status, headers } = await logIn(cluster.issuer, user, '198.51.100.19');
  expect([status, headers.get('retry-after')]).toEqual([429, '900']);
});

test('of 500 logins at once the overflow gets 503, while health checks and refreshes answer', async () => {
  const issuer = await cluster.addIssuer({ KEYMESH_HASH_QUEUE: '8' });
  const bystander = await cluster.login(await cluster.createUser());
  const json = { username: 'slow', role: 'local_client', password_hash: hashSync('not the guess', 13) };
  await bodyOf(cluster.asAdmin('/api/v1/users', { json }), 201);
  const flood = Promise.all(
    times(500, (i) => logIn(issuer, { username: 'slow', password: 'x' }, `10.2.${i >> 8}.${i & 255}`)),
  );

  await eventually(async () => (await metric(issuer, 'keymesh_hash_queue_waiting')) > 0, { interval: 5 });
  expect(await metric(issuer, 'keymesh_hash_queue_waiting')).toBeLessThanOrEqual(8);
  expect((await issuer.request('/readyz')).status).toBe(200);
  expect((await refresh(issuer, bystander.refresh_token)).status).toBe(200);

  const answers = await flood;
  expect(Object.keys(tally(answers)).sort()).toEqual(['401 invalid_credentials', '503 unavailable']);
  expect(answers.find(({ status }) => status === 503)!.headers.get('retry-after')).toBe('1');
});
