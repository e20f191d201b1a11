import {
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  type Credentials,
  startCluster,
  TestRoot,
} from '../../support/index.js';
import { addTotp, eventsOf, logInWith, post, userWithTotp, WITH_FACTORS } from '../factors/steps.js';
import { atService, logOut, outcome, refusedAt, userPath } from '../issuer/scene.js';
import { startShop } from '../realms/shop-app.js';

const OWN = '/api/v1/me/api-keys';

let cluster: Cluster;
let issuer: App;
const root = new TestRoot();

beforeAll(async () => {
  const env = { ...WITH_FACTORS, KEYMESH_SECOND_FACTOR_ROLES: 'local_admin' };
  cluster = await startCluster({ root, services: ['inventory'], env });
  issuer = cluster.issuer;
});

const create = ({ password }: Credentials, token: string, more: object = {}) =>
  issuer.request(OWN, { token, json: { name: 'CI', password, ...more } });
const exchange = (key: unknown, more: object = {}) => post(issuer, '/api-keys/exchange', { key, ...more });
const change = (user: Credentials, json: object) =>
  cluster.asAdmin(userPath(user), { method: 'PATCH', json });

async function userWithKey(more: object = {}) {
  const user = await cluster.createUser();
  const session = (await cluster.login(user)).token;
  const { key, id } = await bodyOf(create(user, session, more), 201);
  const { token } = await bodyOf(exchange(key), 200);
  return { ...user, session, key, id, token };
}
type Holder = Awaited<ReturnType<typeof userWithKey>>;

test('a key is made, listed, exchanged and revoked', async () => {
  const user = await cluster.createUser();
  const session = (await cluster.login(user)).token;
  const { key, ...item } = await bodyOf(create(user, session, { name: ' Büro ', ttl: '30 days' }), 201);
  expect(item).toEqual({
    id: expect.any(String),
    name: 'Büro',
    operations: null,
    created_at: expect.any(Number),
    expires_at: Number(item.created_at) + 30 * 86_400,
    last_used_at: null,
  });

  const { token, ...rest } = await bodyOf(exchange(key), 200);
  expect(rest).toEqual({ expires_in: 600 });
  const { exp, iss, iat, jti, sid, ...claims } = claimsOf(token);
  expect(claims).toEqual({
    sub: user.username,
    role: user.role,
    uid: claimsOf(session).uid,
    client_id: item.id,
  });
  expect(await atService(cluster.inventory, token)).toBe('200');
  expect((await issuer.request(OWN, { token: session })).body).toEqual({
    items: [{ ...item, last_used_at: expect.any(Number) }],
    next_cursor: null,
  });
  expect((await issuer.request('/api/v1/me/sessions', { token: session })).body.items).toHaveLength(1);

  const revoke = (by: string) => issuer.request(`${OWN}/${item.id}`, { method: 'DELETE', token: by });
  expect(outcome(await revoke(await cluster.tokenFor('local_client')))).toBe('404 not_found');
  expect(outcome(await revoke(session))).toBe('204');
  await refusedAt(cluster.inventory, token);
  expect(outcome(await exchange(key))).toBe('401 invalid_token');
  const events = await eventsOf(cluster, user);
  expect(events.slice(-2)).toMatchObject([
    { event: 'api_key.created', actor: user.username, detail: { key: item.id, name: 'Büro' } },
    { event: 'api_key.revoked', actor: user.username, detail: { key: item.id } },
  ]);
  expect(issuer.output).not.toContain(key);
});

test('a key may be narrower than its owner, and an exchange never ignores a request for less', async () => {
  const narrow = await userWithKey({ operations: ['stock:read'], audience: 'inventory' });
  expect(claimsOf(narrow.token)).toMatchObject({ scope: 'stock:read', aud: 'scoped:inventory' });
  expect(outcome(await exchange(narrow.key, { scope: 'orders:read' }))).toBe('400 invalid_request');
  expect(claimsOf((await userWithKey({ audience: 'orders' })).token).aud).toBe('orders');
});

test('bad input names its field, and makes no key', async () => {
  const user = await cluster.createUser();
  const { token } = await cluster.login(user);
  const mistakes = { name: '', ttl: 'soon', operations: [], audience: 'keymesh', role: 'global_admin' };
  for (const [field, value] of Object.entries(mistakes)) {
    const { status, body } = await create(user, token, { [field]: value });
    expect([status, body.message]).toEqual([400, expect.stringContaining(field)]);
  }
  expect(outcome(await create(user, token, { password: undefined }))).toBe('400 invalid_request');
  expect(outcome(await create(user, token, { password: 'not the password' }))).toBe(
    '401 invalid_credentials',
  );
  expect((await issuer.request(OWN, { token })).body.items).toEqual([]);
  expect(outcome(await issuer.request(`${OWN}/%00%ED`, { method: 'DELETE', token }))).toMatch(/^40[04]/);
  const junk = await Promise.all(['', token, 7].map((key) => exchange(key)));
  expect(junk.map(outcome)).toEqual(['401 missing_token', '401 invalid_token', '400 invalid_request']);
});

test("a key's token manages no credential or session, even an admin's, even with the password", async () => {
  const admin = await cluster.createUser({ role: 'global_admin' });
  const { key, id } = await bodyOf(create(admin, (await cluster.login(admin)).token), 201);
  const { token } = await bodyOf(exchange(key), 200);
  const { paths } = await bodyOf(issuer.request('/docs/openapi.json'), 200);
  const outcomes: Record<string, string> = {};
  for (const [path, methods] of Object.entries<object>(paths)) {
    if (!/^\/api\/v1\/(me\/(?!rights)|users|clients|subjects|logout)/.test(path)) continue;
    for (const method of Object.keys(methods)) {
      const json = method === 'get' ? undefined : path.endsWith('logout') ? {} : { password: admin.password };
      const url = path.replace('{username}', admin.username).replace(/\{\w+\}/g, id);
      const answer = await issuer.request(url, { method: method.toUpperCase(), token, json });
      // A realm's routes read their body before they look at the caller.
      if (answer.status !== 400 || !path.includes('subjects'))
        outcomes[`${method} ${path}`] = outcome(answer);
    }
  }
  expect(Object.keys(outcomes).length).toBeGreaterThan(30);
  expect(Object.entries(outcomes).filter(([, result]) => result !== '403 forbidden')).toEqual([]);
  expect(outcome(await exchange(key))).toBe('200');
});

test("a realm's user has no keys here", async () => {
  const identity = await root.realm('shop', ['customer', 'staff']);
  const shop = await startShop({ redis: cluster.redis.url, trust: root.trust, identity });
  const { token } = await shop.sessions.start({ subject: 1, role: 'staff' });
  expect(outcome(await issuer.request(OWN, { token }))).toBe('403 forbidden');
  await shop.close();
});

test("an admin lists and revokes a user's keys", async () => {
  const user = await userWithKey();
  const path = `${userPath(user)}/api-keys`;
  expect((await cluster.asAdmin(path)).body.items).toMatchObject([{ id: user.id, name: 'CI' }]);
  expect(outcome(await issuer.request(path, { token: user.session }))).toBe('403 forbidden');
  expect(outcome(await cluster.asAdmin('/api/v1/users/nobody/api-keys'))).toBe('404 not_found');
  await bodyOf(cluster.asAdmin(`${path}/${user.id}`, { method: 'DELETE' }), 204);
  await refusedAt(cluster.inventory, user.token);
  expect(outcome(await exchange(user.key))).toBe('401 invalid_token');
});

test('a key outlives the session that made it', async () => {
  const user = await userWithKey();
  await bodyOf(logOut(issuer, user.session), 204);
  expect(outcome(await exchange(user.key))).toBe('200');
});

const remove = (path: string) => cluster.asAdmin(path, { method: 'DELETE' });

test.each<[string, (user: Holder) => Promise<unknown>]>([
  [
    'disabling, for good',
    (user) => change(user, { disabled: true }).then(() => change(user, { disabled: false })),
  ],
  ['a reset of the password', (user) => change(user, { password: 'another plum lantern 12' })],
  ['a reset of the factors', (user) => remove(`${userPath(user)}/factors`)],
  ['a new factor', (user) => addTotp(issuer, user, user.session)],
  ['a rename', (user) => change(user, { username: `new-${user.username}` })],
  ['a logout everywhere', (user) => logOut(issuer, user.session, { all: true })],
  [
    "the user's own new password",
    ({ password, session }) =>
      post(issuer, '/me/password', { current_password: password, new_password: `${password}!` }, session),
  ],
  [
    'a new account of the same name',
    ({ username }) => remove(userPath({ username })).then(() => cluster.createUser({ username })),
  ],
])('a key ends at %s', async (_name, act) => {
  const user = await userWithKey();
  await act(user);
  await refusedAt(cluster.inventory, user.token);
  expect(outcome(await exchange(user.key))).toBe('401 invalid_token');
});

test("a key follows the account's claims", async () => {
  const user = await userWithKey();
  await bodyOf(change(user, { claims: { warehouse: 'north' } }), 200);
  await refusedAt(cluster.inventory, user.token);
  const { token } = await bodyOf(exchange(user.key), 200);
  expect(claimsOf(token).warehouse).toBe('north');

  await bodyOf(change(user, { claims: {} }), 200);
  await refusedAt(cluster.inventory, token);
  expect(claimsOf((await bodyOf(exchange(user.key), 200)).token)).not.toHaveProperty('warehouse');
});

test('a key follows the role, but not into one that needs a factor which it was made without', async () => {
  const [weak, strong] = [await userWithKey(), await userWithTotp(cluster)];
  expect(outcome(await create(strong, strong.session.token))).toBe('401 insufficient_user_authentication');
  const login = await bodyOf(logInWith(issuer, strong, { recovery_code: strong.codes[0] }), 200);
  const { key } = await bodyOf(create(strong, login.token), 201);
  const before = await bodyOf(exchange(key), 200);

  for (const user of [weak, strong]) await bodyOf(change(user, { role: 'local_admin' }), 200);
  await Promise.all([weak, before].map(({ token }) => refusedAt(cluster.inventory, token)));
  const claims = claimsOf((await bodyOf(exchange(key), 200)).token);
  expect([claims.role, claims.amr, claims.auth_time]).toEqual(['local_admin', undefined, undefined]);
  expect((await exchange(weak.key)).body).toEqual({
    error: 'invalid_token',
    message: expect.stringContaining('second factor'),
  });
  expect((await eventsOf(cluster, weak)).at(-1)).toMatchObject({ event: 'api_key.refused' });
});
