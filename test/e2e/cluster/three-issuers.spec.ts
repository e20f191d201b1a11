import { claimsOf, type Cluster, eventually, publishForeignKey, startCluster } from '../../support/index.js';

const GOODS = { item: 'widget', quantity: 1 };
let cluster: Cluster;

beforeAll(async () => {
  cluster = await startCluster({ issuers: 3, services: ['inventory'] });
});

const readStock = async (token?: string) =>
  (await cluster.inventory.request('/api/v1/stock', { token })).status;

test('each issuer signs under its own iss, and inventory accepts each', async () => {
  const user = await cluster.createUser();
  const tokens = await Promise.all(
    cluster.issuers.map(async (at) => (await cluster.login(user, { at })).token),
  );
  expect(new Set(tokens.map((token) => claimsOf(token).iss)).size).toBe(3);
  expect(await Promise.all(tokens.map(readStock))).toEqual([200, 200, 200]);
});

test('no token is 401, the wrong role 403 and the right role 201', async () => {
  const tokens = [undefined, await cluster.tokenFor('local_client'), await cluster.tokenFor('local_admin')];
  const answers = await Promise.all(
    tokens.map((token) => cluster.inventory.request('/api/v1/stock', { token, json: GOODS })),
  );
  expect(answers.map(({ status, body }) => [status, body.error])).toEqual([
    [401, 'missing_token'],
    [403, 'forbidden'],
    [201, undefined],
  ]);
});

test("a warm service accepts a new issuer's first token", async () => {
  const user = await cluster.createUser();
  const at = await cluster.addIssuer();
  expect(await readStock((await cluster.login(user, { at })).token)).toBe(200);
  await at.stop();
});

test.each(['stop', 'kill'] as const)(
  'a token outlives its issuer after a %s, at a later service too',
  async (end) => {
    const at = await cluster.addIssuer();
    const { token } = await cluster.login(await cluster.createUser(), { at });
    await at[end]();
    const later = await cluster.startInventory();
    expect(await readStock(token)).toBe(200);
    expect((await later.request('/api/v1/stock', { token })).status).toBe(200);
    await later.stop();
  },
);

test('a four-claim token is accepted once a script has published its key with one HSET', async () => {
  const token = (await publishForeignKey(cluster.redis.client)).sign();
  expect(Object.keys(claimsOf(token)).sort()).toEqual(['exp', 'iss', 'role', 'sub']);
  expect(await readStock(token)).toBe(200);
});

test('a rotation under steady traffic causes no 401', async () => {
  const user = await cluster.createUser();
  const at = await cluster.addIssuer({ KEYMESH_KEY_ROTATION: '3s' });
  const tokens: string[] = [];
  const statuses = new Set<number>();
  await eventually(
    async () => {
      const { token } = await cluster.login(user, { at });
      tokens.push(token);
      for (const status of await Promise.all([token, tokens[0]].map(readStock))) statuses.add(status);
      return new Set(tokens.map((each) => claimsOf(each).iss)).size >= 3;
    },
    { timeout: 45_000, interval: 100 },
  );
  expect([...statuses]).toEqual([200]);
  await at.stop();
});
