import fc from 'fast-check';
import { type App, bodyOf, claimsOf, type Cluster, startCluster, testRoot } from '../../support/index.js';
import { logIn, outcome, refresh, tally, userPath } from '../issuer/scene.js';
import { type Quirks, SoftPasskey } from './authenticators.js';
import {
  addPasskey,
  begin,
  eventsOf,
  logInWithPasskeyAlone,
  ORIGIN,
  post,
  userWithPasskey,
  WITH_FACTORS,
} from './steps.js';

const WEB_APP = 'https://app.example.com';
const RELATED = 'https://example.de';
const ANDROID_APP = `android:apk-key-hash:${Buffer.alloc(32, 'a certificate').toString('base64url')}`;
const REFUSED = '401 invalid_credentials';

let cluster: Cluster;
let one: App;
let two: App;

beforeAll(async () => {
  const env = {
    ...WITH_FACTORS,
    KEYMESH_PASSKEY_DOMAIN: 'example.com',
    KEYMESH_CORS_ORIGINS: WEB_APP,
    KEYMESH_PASSKEY_ORIGINS: `${ANDROID_APP},${RELATED}`,
  };
  cluster = await startCluster({ root: await testRoot(), issuers: 2, env });
  [one, two] = cluster.issuers as [App, App];
}, 120_000);

type User = Awaited<ReturnType<typeof userWithPasskey>>;

async function afterPassword(user: User, quirks: Quirks = {}, key = user.key) {
  const { challenge, passkey_options } = await begin(one, user);
  return post(two, '/login/second-factor', { challenge, passkey: key.get(passkey_options, quirks) });
}

const alone = (user: User, quirks: Quirks = {}) => logInWithPasskeyAlone(one, user.key, quirks);
const amrOf = async (answer: ReturnType<typeof post>) => claimsOf((await bodyOf(answer, 200)).token).amr;

test('a passkey is the second factor, or with user verification the only one', async () => {
  const user = await userWithPasskey(cluster);
  expect(user.codes).toHaveLength(10);
  expect(await begin(one, user)).toMatchObject({
    methods: ['passkey', 'recovery_code'],
    passkey_options: { rpId: 'example.com', allowCredentials: [{ id: user.key.id }] },
  });
  expect(await amrOf(afterPassword(user, { verified: false, userHandle: null }))).toEqual([
    'pwd',
    'swk',
    'mfa',
  ]);
  expect(await amrOf(alone(user))).toEqual(['swk', 'mfa']);
  expect((await alone(user, { verified: false })).body.message).toMatch(/no PIN or biometric/);
  expect(outcome(await alone(user, { userHandle: null }))).toBe(REFUSED);
});

test.each([ANDROID_APP, RELATED])(
  '%s is listed, so it adds and uses a passkey, but gets no admin token',
  async (origin) => {
    const user = await userWithPasskey(cluster, new SoftPasskey(origin));
    expect([outcome(await afterPassword(user)), outcome(await alone(user))]).toEqual(['200', '200']);
    expect(outcome(await alone(user, { origin: `${origin.slice(0, -1)}x` }))).toBe(REFUSED);
    expect(outcome(await logInWithPasskeyAlone(one, user.key, {}, { audience: 'keymesh' }))).toBe(REFUSED);
  },
);

test('browsers can read which web origins are related', async () => {
  const { headers, body } = await one.request('/.well-known/webauthn');
  expect(headers.get('content-type')).toMatch(/^application\/json/);
  expect(body).toEqual({ origins: [ORIGIN, WEB_APP, RELATED] });
});

describe.each([
  ['after the password', afterPassword],
  ['alone', alone],
])('%s', (_how, use) => {
  let user: User;
  beforeAll(async () => void (user = await userWithPasskey(cluster)));

  test.each<[string, Quirks]>([
    ['a wrong origin', { origin: 'https://auth.example.com.evil.example' }],
    ['a sibling that is not listed', { origin: 'https://blog.example.com' }],
    ['the same host without TLS', { origin: 'http://auth.example.com' }],
    ['a frame', { crossOrigin: true }],
    ['another relying party', { rpId: 'evil.example' }],
    ['another challenge', { challenge: 'A'.repeat(43) }],
    ['a user who was not there', { present: false }],
    ['another user handle', { userHandle: 'A'.repeat(43) }],
  ])('%s is refused', async (_what, quirks) => {
    expect(outcome(await use(user, quirks))).toBe(REFUSED);
  });

  test('a listed web app may use it', async () => {
    expect(outcome(await use(user, { origin: WEB_APP }))).toBe('200');
  });

  test("another user's passkey is refused, also under this one's id and handle", async () => {
    const { key } = await userWithPasskey(cluster);
    const quirks = { userHandle: user.key.userHandle };
    expect(outcome(await use({ ...user, key }, quirks))).toBe(REFUSED);
    key.id = user.key.id;
    expect(outcome(await use({ ...user, key }, quirks))).toBe(REFUSED);
    expect((await eventsOf(cluster, user)).at(-1).detail).toEqual({ reason: 'wrong_passkey' });
  });

  test('a counter that does not rise shows a copy, which is refused', async () => {
    const owner = await userWithPasskey(cluster, new SoftPasskey(ORIGIN, false));
    expect(await amrOf(use(owner, { counter: 7 }))).toContain('hwk');
    expect(outcome(await use(owner, { counter: 7 }))).toBe(REFUSED);
    expect(outcome(await use(owner, { counter: 8 }))).toBe('200');
  });
});

test('an answer works once, in a race too, though the passkey has no counter', async () => {
  const user = await userWithPasskey(cluster);
  for (const [path, { challenge, passkey_options }] of [
    ['/login/second-factor', await begin(one, user)],
    ['/login/passkey', (await post(one, '/login/passkey/options')).body],
  ]) {
    const json = { challenge, passkey: user.key.get(passkey_options) };
    const answers = await Promise.all([one, two, one, two].map((at) => post(at, path, json)));
    expect(tally(answers)).toEqual({ '200': 1, [REFUSED]: 3 });
    const again = { ...json, challenge: (await begin(one, user)).challenge };
    expect(outcome(await post(one, '/login/second-factor', again))).toBe(REFUSED);
  }
});

test('a challenge that has expired, or that no issuer made, is refused', async () => {
  const user = await userWithPasskey(cluster);
  const { challenge, passkey_options } = (await post(one, '/login/passkey/options')).body;
  const { client } = cluster.redis;
  const [key] = await client.keys('*passkey-challenges');
  const [newest] = await client.zrange(key!, '-1', '-1');
  await client.zincrby(key!, -300_000, newest!);
  for (const tried of [challenge, 'B'.repeat(43)]) {
    const passkey = user.key.get(passkey_options, { challenge: tried });
    expect((await post(one, '/login/passkey', { challenge: tried, passkey })).body.message).toMatch(
      /expired/,
    );
  }
});

test("only the issuer's own pages can get an admin token with a passkey", async () => {
  const { key } = await userWithPasskey(cluster);
  const admin = { audience: 'keymesh' };
  expect((await logInWithPasskeyAlone(one, key, { origin: WEB_APP }, admin)).body.message).toContain(ORIGIN);
  expect(outcome(await logInWithPasskeyAlone(one, key, {}, admin))).toBe('200');
});

test('a disabled, reset or deleted account cannot log in with its passkey', async () => {
  const [disabled, reset, deleted] = [
    await userWithPasskey(cluster),
    await userWithPasskey(cluster),
    await userWithPasskey(cluster),
  ];
  await cluster.asAdmin(userPath(disabled), { method: 'PATCH', json: { disabled: true } });
  await cluster.asAdmin(`${userPath(reset)}/factors`, { method: 'DELETE' });
  await cluster.asAdmin(userPath(deleted), { method: 'DELETE' });
  await cluster.createUser({ username: deleted.username });
  for (const user of [disabled, reset, deleted]) expect(outcome(await alone(user))).toBe(REFUSED);

  const [index] = await cluster.redis.client.keys('*passkey-users');
  const handles = [disabled, reset, deleted].map(({ key }) => key.userHandle);
  expect(await cluster.redis.client.hmget(index!, ...handles)).toEqual([expect.any(String), null, null]);
});

test('a passkey raises a session, once for each challenge', async () => {
  const { key, session } = await userWithPasskey(cluster);
  const { refresh_token } = session;
  const { passkey_options } = await bodyOf(post(one, '/refresh/step-up/options', { refresh_token }), 200);
  const passkey = key.get(passkey_options);
  const raised = await bodyOf(post(two, '/refresh/step-up', { refresh_token, passkey }), 200);
  expect(claimsOf(raised.token).amr).toEqual(['pwd', 'swk', 'mfa']);
  expect(outcome(await post(one, '/refresh/step-up', { refresh_token: raised.refresh_token, passkey }))).toBe(
    REFUSED,
  );
});

test('a user has several, and names and removes them', async () => {
  const user = await userWithPasskey(cluster);
  const { token } = await bodyOf(alone(user), 200);
  const second = await addPasskey(one, user, token);
  expect([second.codes, second.key.userHandle]).toEqual([undefined, user.key.userHandle]);
  expect(outcome(await refresh(one, user.session.refresh_token))).toBe('401 invalid_token');

  const call = (method: string, { id }: SoftPasskey, json: object) =>
    one.request(`/api/v1/me/passkeys/${id}`, { method, json, token });
  expect(outcome(await call('PATCH', second.key, { name: ' Zoë’s <key> 🔑 ' }))).toBe('204');
  expect(outcome(await call('PATCH', second.key, { name: 'a\u001b[2J' }))).toBe('400 invalid_request');
  expect((await one.request('/api/v1/me/factors', { token })).body.passkeys).toEqual([
    {
      id: user.key.id,
      name: 'Passkey',
      synced: true,
      created_at: expect.any(Number),
      last_used_at: expect.any(Number),
    },
    { id: second.key.id, name: 'Zoë’s <key> 🔑', synced: true, created_at: expect.any(Number) },
  ]);

  const { password } = user;
  expect(outcome(await call('DELETE', (await userWithPasskey(cluster)).key, { password }))).toBe(
    '404 not_found',
  );
  expect(outcome(await call('DELETE', user.key, { password }))).toBe('204');
  expect(outcome(await alone(user))).toBe(REFUSED);
  expect(outcome(await afterPassword(user, {}, second.key))).toBe('200');
  expect(outcome(await call('DELETE', second.key, { password }))).toBe('204');
  expect(outcome(await logIn(one, user))).toBe('200');
});

test('a new passkey is checked too, and its attestation is ignored', async () => {
  const user = await cluster.createUser();
  const { token } = await cluster.login(user);
  const key = new SoftPasskey(ORIGIN);
  const { passkey_options } = await bodyOf(
    post(one, '/me/passkeys/options', { password: user.password }, token),
    200,
  );
  const add = (passkey: object) => post(two, '/me/passkeys', { passkey }, token);
  const good = key.create(passkey_options, { format: 'android-key' });
  const bad = [
    ...[
      { origin: 'https://evil.example' },
      { rpId: 'evil.example' },
      { challenge: 'AAAA' },
      { present: false },
    ].map((quirks) => key.create(passkey_options, quirks)),
    { ...good, id: 'AAAA' },
    ...['attestationObject', 'clientDataJSON'].map((part) => ({
      ...good,
      response: { ...good.response, [part]: 'AAAA' },
    })),
  ];
  for (const passkey of bad) expect(outcome(await add(passkey))).toBe(REFUSED);
  expect(outcome(await add(good))).toBe('201');
  expect(outcome(await add(good))).toBe('400 invalid_request');
});

test('a damaged answer never logs in, and never gets a 500', async () => {
  const user = await userWithPasskey(cluster);
  const newcomer = await cluster.createUser();
  const { token } = await cluster.login(newcomer);
  const damage = fc.record({
    field: fc.nat(),
    at: fc.nat(),
    flip: fc.integer({ min: 1, max: 255 }),
    cut: fc.boolean(),
  });
  const damaged = (answer: any, fields: string[], { field, at, flip, cut }: any) => {
    const name = fields[field % fields.length]!;
    const bytes = Buffer.from(answer.response[name], 'base64url');
    bytes[at % bytes.length]! ^= flip;
    const kept = cut ? bytes.subarray(0, (at % (bytes.length - 1)) + 1) : bytes;
    return { ...answer, response: { ...answer.response, [name]: kept.toString('base64url') } };
  };

  const { challenge, passkey_options } = await begin(cluster.issuer, user);
  await fc.assert(
    fc.asyncProperty(damage, async (how) => {
      const passkey = damaged(
        user.key.get(passkey_options),
        ['clientDataJSON', 'authenticatorData', 'userHandle'],
        how,
      );
      expect(outcome(await post(cluster.issuer, '/login/second-factor', { challenge, passkey }))).toBe(
        REFUSED,
      );
    }),
    { seed: 8176, numRuns: 60 },
  );

  // Nothing signs a new passkey's answer. With no user present, it is refused even where the damage does no harm.
  const begun = await bodyOf(
    post(cluster.issuer, '/me/passkeys/options', { password: newcomer.password }, token),
    200,
  );
  await fc.assert(
    fc.asyncProperty(damage, async (how) => {
      const made = new SoftPasskey(ORIGIN).create(begun.passkey_options, { present: false });
      const passkey = damaged(made, ['clientDataJSON', 'attestationObject'], how);
      expect(outcome(await post(cluster.issuer, '/me/passkeys', { passkey }, token))).toBe(REFUSED);
    }),
    { seed: 9470, numRuns: 60 },
  );
});

test('a renamed user keeps their passkey, and whoever takes the old name does not get it', async () => {
  const { key, username, password } = await userWithPasskey(cluster);
  const json = { username: `${username}-renamed` };
  await bodyOf(cluster.asAdmin(`/api/v1/users/${username}`, { method: 'PATCH', json }), 200);
  await cluster.createUser({ username, password });
  const { token } = await bodyOf(logInWithPasskeyAlone(cluster.issuer, key), 200);
  expect(claimsOf(token).sub).toBe(json.username);
});
