import { type App, bodyOf, claimsOf, type Cluster, startCluster } from '../../support/index.js';
import { begin, post, userWithTotp, WITH_FACTORS } from '../factors/steps.js';
import { outcome, refresh } from '../issuer/scene.js';
import { Browser } from './browser-cookies.js';

const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const LIMITS = [
  'scope',
  'scopes',
  'scope[]',
  'authorization_details',
  'resource',
  'aud',
  'audience[0]',
  'tokenTtl',
];

let cluster: Cluster;
let issuer: App;

beforeAll(async () => {
  // With no grace, a refresh token that works afterwards was not spent.
  cluster = await startCluster({ env: { ...WITH_FACTORS, KEYMESH_REFRESH_GRACE: '0' } });
  issuer = cluster.issuer;
});

const audienceOf = async (answer: ReturnType<typeof post>) => claimsOf((await bodyOf(answer, 200)).token).aud;

async function credentials(client: object) {
  const json = { client_id: `agent-${Math.random().toString(36).slice(2)}`, role: 'service', ...client };
  const { client_id, client_secret } = await bodyOf(cluster.asAdmin('/api/v1/clients', { json }), 201);
  return { client_id, client_secret, grant_type: 'client_credentials' };
}

async function exchange() {
  return {
    ...(await credentials({ audiences: ['inventory', 'billing'], may_exchange: true })),
    grant_type: EXCHANGE,
    subject_token: await cluster.tokenFor('local_admin'),
    subject_token_type: ACCESS_TOKEN,
  };
}

async function session() {
  const user = await cluster.createUser();
  return { password: user.password, refresh_token: (await cluster.login(user)).refresh_token };
}

async function secondStep(more?: object) {
  const user = await userWithTotp(cluster);
  return { challenge: (await begin(issuer, user, more)).challenge, otp: user.app.next() };
}

test.each<[string, string, () => Promise<object>]>([
  ['a grant', '/oauth/token', () => credentials({ audiences: ['inventory', 'billing'] })],
  ['an exchange', '/oauth/token', exchange],
  ['a login', '/api/v1/login', () => Promise.resolve(cluster.admin)],
  ['a second step', '/api/v1/login/second-factor', secondStep],
  ['a refresh', '/api/v1/refresh', session],
  ['a step up', '/api/v1/refresh/step-up', session],
])('%s refuses each limit that it cannot apply, names it, and spends nothing', async (_, path, prepare) => {
  const json = await prepare();
  for (const name of LIMITS.filter((limit) => limit !== 'scope' || path !== '/oauth/token')) {
    const { status, body } = await issuer.request(path, { json: { ...json, [name]: 'inventory' } });
    const named = expect.stringContaining(name.slice(0, 3));
    expect([name, status, body.message ?? body.error_description]).toEqual([name, 400, named]);
  }
  for (const query of ['scope=read', 'audience=inventory']) {
    expect((await issuer.request(`${path}?${query}`, { json })).status).toBe(400);
  }
  expect(
    (await issuer.request(`${path}?lang=de`, { json: { ...json, scope: '', theme: 'dark' } })).status,
  ).toBe(200);
});

test('a grant refuses details by their own code, and never answers an exchange with its own token', async () => {
  const form = await exchange();
  for (const [more, expected] of [
    [{ authorization_details: '[{"type":"stock"}]' }, '400 invalid_authorization_details'],
    [{ role: 'local_client' }, '400 invalid_request'],
    [{ expires_in: '60' }, '400 invalid_request'],
    [{ grant_type: 'client_credentials' }, '400 invalid_request'],
  ] as const) {
    expect(outcome(await issuer.request('/oauth/token', { form: { ...form, ...more } }))).toBe(expected);
  }
});

test('a second step takes no other audience than its password did', async () => {
  const wide = await secondStep();
  expect(outcome(await post(issuer, '/login/second-factor', { ...wide, audience: 'shop' }))).toBe(
    '400 invalid_request',
  );
  const narrow = await secondStep({ audience: 'shop' });
  expect(await audienceOf(post(issuer, '/login/second-factor', { ...narrow, audience: 'shop' }))).toBe(
    'shop',
  );
});

describe.each(['/refresh', '/refresh/step-up'])('%s with an audience', (path) => {
  test('limits that token of a session which has none', async () => {
    const narrow = await bodyOf(post(issuer, path, { ...(await session()), audience: 'shop' }), 200);
    expect(claimsOf(narrow.token).aud).toBe('shop');
    expect(await audienceOf(refresh(issuer, narrow.refresh_token))).toBeUndefined();
  });

  test.each([
    [undefined, 'keymesh'],
    ['shop', 'keymesh'],
    ['shop', 'billing'],
  ])('does not turn %s into %s, and spends nothing', async (audience, asked) => {
    const { refresh_token } = await cluster.login(cluster.admin, { audience });
    const json = { refresh_token, password: cluster.admin.password };
    expect(outcome(await post(issuer, path, { ...json, audience: asked }))).toBe('400 invalid_request');
    expect(await audienceOf(post(issuer, path, { ...json, audience }))).toBe(audience);
  });
});

test("an app that shares another's cookie gets a token for the audience that it names", async () => {
  const browser = new Browser();
  await browser.app(issuer).logIn(cluster.admin);
  expect(await browser.app(issuer, { audience: 'shop', names: true }).who()).toBe('admin@shop');
  expect(await browser.app(issuer).who()).toBe('admin');
});

test("an ordinary session's token in the admin's cookie gives no admin token", async () => {
  const { refresh_token } = await cluster.login(cluster.admin);
  const headers = { cookie: `__Secure-keymesh_admin=${refresh_token}` };
  const json = { cookie: true, audience: 'keymesh' };
  expect(outcome(await issuer.request('/api/v1/refresh', { json, headers }))).toBe('400 invalid_request');
});

test('a client may send an answer back whole, to refresh it', async () => {
  expect(outcome(await post(issuer, '/refresh', await cluster.login(cluster.admin)))).toBe('200');
});
