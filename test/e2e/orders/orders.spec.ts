import { KeymeshClient } from '@keymesh/client';
import { type Cluster, eventually, request, startApp, startCluster } from '../../support/index.js';

let cluster: Cluster;
let token: string;

beforeAll(async () => {
  cluster = await startCluster({ issuers: 2, services: ['orders'] });
  token = await cluster.tokenFor('local_client');
}, 180_000);

const order = (json: unknown = { item: 'widget', quantity: 1 }, as = token) =>
  cluster.orders.request('/api/v1/orders', { token: as, json });
const catalog = (as = token) => cluster.orders.request('/api/v1/catalog', { token: as });
const refusal = (status: number, error: string, message = '') => ({
  status,
  body: { error, message: expect.stringContaining(message) },
});

async function widgets() {
  const { body } = await cluster.inventory.request('/api/v1/stock', { token });
  return body.items.find(({ item }: { item: string }) => item === 'widget').quantity as number;
}

it('reserves stock as itself, which its user may not', async () => {
  const json = { item: 'widget', quantity: 3 };
  const before = await widgets();
  expect(await order(json)).toMatchObject({ status: 201, body: json });
  expect(await widgets()).toBe(before - 3);
  expect((await cluster.inventory.request('/api/v1/stock/reservations', { token, json })).status).toBe(403);
});

it('takes orders from clients alone', async () => {
  expect(await order(undefined, await cluster.tokenFor('local_admin'))).toMatchObject(
    refusal(403, 'forbidden'),
  );
  expect(await cluster.orders.request('/api/v1/orders', { json: {} })).toMatchObject(
    refusal(401, 'missing_token'),
  );
});

it.each([
  [{ item: 'widget', quantity: 999_999 }, refusal(409, 'conflict')],
  [{ item: 'widget', quantity: -1 }, refusal(400, 'invalid_request', 'quantity')],
  [{ quantity: 1 }, refusal(400, 'invalid_request', 'item')],
  [null, refusal(400, 'invalid_request')],
])('refuses %j', async (json, expected) => {
  expect(await order(json)).toMatchObject(expected);
});

it('reads the catalog for a user until they log out', async () => {
  const user = await cluster.tokenFor('local_admin');
  const direct = await cluster.inventory.request('/api/v1/stock', { token: user });
  expect(await catalog(user)).toMatchObject({ status: 200, body: direct.body });

  await cluster.issuer.request('/api/v1/logout', { token: user, json: {} });
  await eventually(async () => expect(await catalog(user)).toMatchObject(refusal(401, 'revoked_token')));
});

it('refuses a token for inventory, and has no catalog for a service', async () => {
  const client = await cluster.createClient({ audiences: ['inventory', 'orders'] });
  const forInventory = await cluster.clientToken(client, 'inventory');
  expect((await cluster.inventory.request('/api/v1/stock', { token: forInventory })).status).toBe(200);
  expect(await catalog(forInventory)).toMatchObject(refusal(401, 'invalid_token', 'audience'));
  expect(await catalog(await cluster.clientToken(client, 'orders'))).toMatchObject(refusal(403, 'forbidden'));
});

it('carries a user through two services', async () => {
  const { client_id, client_secret } = await cluster.createClient({
    audiences: ['orders'],
    may_exchange: true,
  });
  const orders = new KeymeshClient({
    issuers: [cluster.issuer.url],
    clientId: client_id,
    clientSecret: client_secret,
    audience: 'orders',
    baseUrl: cluster.orders.url,
  });
  expect((await orders.onBehalfOf(token).fetch('/api/v1/catalog')).status).toBe(200);
});

it('answers 503 while its client is disabled, and recovers', async () => {
  const setDisabled = (disabled: boolean) =>
    cluster.asAdmin('/api/v1/clients/orders', { method: 'PATCH', json: { disabled } });
  await setDisabled(true);
  await eventually(async () =>
    expect(await order()).toMatchObject(refusal(503, 'unavailable', 'invalid_client')),
  );
  await setDisabled(false);
  expect((await order()).status).toBe(201);
  expect(cluster.orders.output).not.toContain(cluster.orders.env.KEYMESH_CLIENT_SECRET);
});

it('names a setting that is missing', async () => {
  const app = await startApp('orders', { ...cluster.orders.env, KEYMESH_CLIENT_SECRET: '' }, { wait: false });
  expect(await app.process.exited).toBe(1);
  expect(app.output).toContain('KEYMESH_CLIENT_SECRET must be set');
});

it('takes an order while the first issuer hangs, and while it is down', async () => {
  const orderFromColdStart = async () => {
    const { url } = await startApp('orders', cluster.orders.env);
    return request(`${url}/api/v1/orders`, { token, json: { item: 'widget', quantity: 1 } });
  };
  cluster.issuer.process.child.kill('SIGSTOP');
  expect((await orderFromColdStart()).status).toBe(201);
  await cluster.issuer.kill();
  expect((await orderFromColdStart()).status).toBe(201);
}, 120_000);

it('answers 503 while inventory is down', async () => {
  await cluster.inventory.kill();
  for (const answer of [await order(), await catalog()]) {
    expect(answer).toMatchObject(refusal(503, 'unavailable', 'inventory'));
    expect(answer.headers.get('retry-after')).toBe('1');
  }
});
