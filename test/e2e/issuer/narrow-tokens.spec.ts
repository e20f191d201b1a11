import { createVerifier, type Verifier } from '@keymesh/verifier';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import {
  bodyOf,
  claimsOf,
  type Cluster,
  describeWithEachRelease,
  eventually,
  onCleanup,
  startCluster,
} from '../../support/index.js';
import { atService, outcome, QUICK, times } from './scene.js';

const EXCHANGE = {
  grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
  subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
};
const AUDIT_LIMIT = 100;

let cluster: Cluster;
let inventory: Verifier;
let agent: { client_id: string; client_secret: string };
let helper: typeof agent;

beforeAll(async () => {
  const env = { ...QUICK, KEYMESH_TOKEN_KID: 'true', KEYMESH_AUDIT_LIMIT: String(AUDIT_LIMIT) };
  cluster = await startCluster({ env });
  const operations = ['stock:read', 'stock:write'];
  inventory = await createVerifier({
    redis: cluster.redis.url,
    audience: 'inventory',
    policy: { service: operations, local_client: operations },
    logger: { log: () => undefined, warn: () => undefined },
  });
  onCleanup(() => inventory.close());
  helper = await cluster.createClient({ may_exchange: true });
  agent = await cluster.createClient({ audiences: ['inventory', helper.client_id], may_exchange: true });
});

const call = (endpoint: string, { client_id, client_secret }: typeof agent, fields: Record<string, string>) =>
  cluster.issuer.request(`/oauth/${endpoint}`, { form: { client_id, client_secret, ...fields } });
const grant = (fields: Record<string, string>) =>
  bodyOf(call('token', agent, { grant_type: 'client_credentials', ...fields }), 200);
const exchange = (client: typeof agent, subject_token: string, fields = {}) =>
  call('token', client, { ...EXCHANGE, subject_token, ...fields });
const passes = (token: string, operation?: string) =>
  inventory.verify(token, operation ? { operation } : {}).then(Boolean, () => false);

test('a grant gives a token for those operations alone, which a JWKS verifier refuses', async () => {
  const { access_token: token, scope } = await grant({ scope: ' stock:read  a stock:read' });
  expect([scope, claimsOf(token).scope]).toEqual(['stock:read a', 'stock:read a']);
  const outcomes = [passes(token, 'stock:read'), passes(token, 'stock:write'), passes(token)];
  expect(await Promise.all(outcomes)).toEqual([true, false, false]);

  const keys = createRemoteJWKSet(new URL(`${cluster.issuer.url}/.well-known/jwks.json`));
  await jwtVerify((await grant({})).access_token, keys, { audience: 'inventory' });
  await expect(jwtVerify(token, keys, { audience: 'inventory' })).rejects.toThrow('"aud"');
});

test('its holder can introspect and revoke it, and the server takes it nowhere else', async () => {
  const { access_token: token } = await grant({ scope: 'stock:read', audience: 'inventory' });
  for (const path of ['/me', '/users', '/verify/inventory', '/verify?audience=inventory', '/logout']) {
    const answer = cluster.issuer.request(`/api/v1${path}`, {
      token,
      json: path === '/logout' ? {} : undefined,
    });
    expect([path, outcome(await answer)]).toEqual([path, expect.stringMatching(/^40[13] /)]);
  }
  expect((await call('introspect', agent, { token })).body).toMatchObject({
    active: true,
    scope: 'stock:read',
  });
  expect((await call('introspect', helper, { token })).body).toEqual({ active: false });
  await bodyOf(call('revoke', agent, { token }), 200);
  await eventually(async () => !(await passes(token, 'stock:read')));
});

test('an exchange keeps what both scopes have, and never widens', async () => {
  const wide = await cluster.tokenFor('local_client');
  const narrowTo = async (audience: string) =>
    (await bodyOf(exchange(agent, wide, { scope: 'stock:read a', audience }), 200)).access_token;
  const narrow = await narrowTo(helper.client_id);
  expect(await passes(narrow, 'stock:read')).toBe(false);

  for (const [asked, scope] of [
    [{}, 'stock:read a'],
    [{ scope: '' }, 'stock:read a'],
    [{ scope: 'stock:write stock:read' }, 'stock:read'],
  ] as const) {
    const answer = await bodyOf(exchange(helper, narrow, asked), 200);
    expect([answer.scope, claimsOf(answer.access_token)]).toMatchObject([
      scope,
      { scope, aud: 'scoped:inventory' },
    ]);
    expect(await passes(answer.access_token, 'stock:read')).toBe(true);
  }
  expect(outcome(await exchange(helper, narrow, { scope: 'stock:write' }))).toBe('400 invalid_scope');
  expect(outcome(await exchange(helper, await narrowTo('inventory')))).toBe('400 invalid_request');
});

test("the token of a narrow API key stays narrow, and the key's, through an exchange", async () => {
  const user = await cluster.createUser();
  const json = { name: 'Agent', password: user.password, operations: ['stock:read'] };
  const own = { json, token: (await cluster.login(user)).token };
  const { key, id } = await bodyOf(cluster.issuer.request('/api/v1/me/api-keys', own), 201);
  const { token } = await bodyOf(cluster.issuer.request('/api/v1/api-keys/exchange', { json: { key } }), 200);
  expect(outcome(await cluster.issuer.request('/api/v1/me', { token }))).toBe('403 forbidden');
  const proxied = await cluster.issuer.request('/api/v1/verify/inventory', { token: key });
  expect([proxied.status, proxied.body.message]).toEqual([401, expect.stringContaining('API key')]);
  expect((await call('introspect', helper, { token })).body).toMatchObject({ active: true, client_id: id });
  const { access_token } = await bodyOf(exchange(helper, token), 200);
  expect(claimsOf(access_token)).toMatchObject({
    scope: 'stock:read',
    aud: 'scoped:inventory',
    client_id: id,
  });
  expect(await passes(access_token, 'stock:read')).toBe(true);
  await bodyOf(cluster.asAdmin(`/api/v1/users/${user.username}/api-keys/${id}`, { method: 'DELETE' }), 204);
  await eventually(async () => !(await passes(access_token, 'stock:read')));
});

test('exchanges are audited, and push no other entry out', async () => {
  const entries = async () =>
    (await bodyOf(cluster.asAdmin('/api/v1/audit?limit=1000'), 200)).items as { event: string }[];
  const isExchange = ({ event }: { event: string }) => event === 'token.exchanged';
  const token = await cluster.tokenFor('local_client');
  await bodyOf(exchange(helper, token, { scope: 'stock:read' }), 200);
  const before = await entries();
  expect(before[0]).toMatchObject({
    event: 'token.exchanged',
    actor: `service:${helper.client_id}`,
    target: claimsOf(token).sub,
    detail: { audience: 'inventory', scope: 'stock:read' },
  });

  const clients = await Promise.all(times(3, () => cluster.createClient({ may_exchange: true })));
  for (const client of clients) await Promise.all(times(60, () => bodyOf(exchange(client, token), 200)));
  const after = await entries();
  expect(after.filter(isExchange)).toHaveLength(AUDIT_LIMIT);
  expect(after).toEqual(expect.arrayContaining(before.filter((entry) => !isExchange(entry))));
});

describeWithEachRelease('a released service', (released) => {
  test('refuses a narrow token', async () => {
    const service = await cluster.startInventory({}, { released });
    const [wide, narrow] = [await grant({}), await grant({ scope: 'stock:read' })];
    expect(await atService(service, wide.access_token)).toBe('200');
    expect(await atService(service, narrow.access_token)).toBe('401 invalid_token');
    await service.kill();
  });
});
