import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { revoke } from '@keymesh/registry';
import fc from 'fast-check';
import {
  type App,
  eventually,
  foreignIssuer,
  mainOf,
  nowSeconds,
  publishForeignKey,
  type RequestOptions,
  runProcess,
  startApp,
  startHeartbeat,
  startProxy,
  startRedis,
  type TestRedis,
} from '../../support/index.js';

const STOCK = '/api/v1/stock';
const JSON_TYPE = { 'content-type': 'application/json' };

let redis: TestRedis;
let inventory: App;
let issuer: Awaited<ReturnType<typeof publishForeignKey>>;

beforeAll(async () => {
  redis = await startRedis();
  await startHeartbeat(redis.client);
  inventory = await startApp('inventory', {
    KEYMESH_REDIS_URL: redis.url,
    KEYMESH_CORS_ORIGINS: 'https://shop.example/',
  });
  // Only now, so that the service is warm and the key is new to it.
  issuer = await publishForeignKey(redis.client);
});

const as = (role: string, options: RequestOptions, path = STOCK) =>
  inventory.request(path, { token: issuer.sign({ role }), ...options });

test('accepts a four-claim token at once, from a program that joined with one HSET', async () => {
  const { status, body } = await as('anything', {});
  expect([status, body.items[0]]).toEqual([200, { item: 'widget', quantity: 100 }]);
});

test('lets local_admin add stock, and a service reserve it', async () => {
  const json = { item: 'bolt', quantity: 5 };
  const reserve = (role: string) => as(role, { json }, `${STOCK}/reservations`);
  expect((await inventory.request(STOCK, { json })).status).toBe(401);
  expect((await as('local_client', { json })).status).toBe(403);
  expect((await as('global_admin', { json })).status).toBe(403);
  expect(await as('local_admin', { json })).toMatchObject({ status: 201, body: json });
  expect((await as('local_admin', { form: { item: ' bolt ', quantity: '2' } })).body.quantity).toBe(7);
  expect((await reserve('local_admin')).status).toBe(403);
  expect(await reserve('service')).toMatchObject({ status: 201, body: json });
  expect(await reserve('service')).toMatchObject({ status: 409, body: { error: 'conflict' } });
});

const padded = (bytes: number) => ({ body: '{"item":"nut","quantity":1}'.padEnd(bytes), headers: JSON_TYPE });

test.each<[string, RequestOptions, number, string]>([
  ['no body', { method: 'POST' }, 400, 'item and quantity'],
  ['no item', { json: { quantity: 1 } }, 400, 'item must'],
  ['a fraction', { json: { item: 'nut', quantity: 1.5 } }, 400, 'quantity must'],
  ['true as a quantity', { json: { item: 'nut', quantity: true } }, 400, 'quantity must'],
  ['broken JSON', { body: '{', headers: JSON_TYPE }, 400, 'JSON'],
  ['XML', { body: '<a/>', headers: { 'content-type': 'text/xml' } }, 400, 'Content-Type'],
  ['a byte too many', padded(16_385), 413, '16 KiB'],
  ['a form that is too large', { form: { item: 'x'.repeat(16_384) } }, 413, '16 KiB'],
])('refuses %s', async (_name, options, status, reason) => {
  expect(await as('local_admin', options)).toMatchObject({
    status,
    body: {
      error: status === 400 ? 'invalid_request' : 'too_large',
      message: expect.stringContaining(reason),
    },
  });
});

test('takes a body of exactly 16 KiB', async () => {
  expect((await as('local_admin', padded(16_384))).status).toBe(201);
});

test.each([
  ['/nowhere', 'not_found'],
  ['/%zz', 'invalid_request'],
])('answers %s in the same shape', async (path, error) => {
  expect((await inventory.request(path)).body).toEqual({ error, message: expect.any(String) });
});

test('answers no generated body with a 500', async () => {
  const bodies = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.json(),
    fc.record({ item: fc.jsonValue(), quantity: fc.jsonValue() }).map((line) => JSON.stringify(line)),
  );
  const types = fc.constantFrom('application/json', 'application/x-www-form-urlencoded', 'text/plain', ';');
  const holds = fc.asyncProperty(bodies, types, async (body, type) => {
    const answer = await as('local_admin', { body, headers: { 'content-type': type } });
    expect(answer.status === 201 || answer.body.error === 'invalid_request').toBe(true);
  });
  await fc.assert(holds, { seed: 6, numRuns: 150 });
});

test('sends CORS headers to an allowed origin only, on a 401 too', async () => {
  const allowed = async (origin: string) =>
    (await inventory.request(STOCK, { headers: { origin } })).headers.get('access-control-allow-origin');
  expect(await allowed('https://shop.example')).toBe('https://shop.example');
  expect(await allowed('https://other.example')).toBeNull();
});

test('sends Redis no command for a known key, and refuses what is then revoked', async () => {
  const sid = randomUUID();
  const ask = () => inventory.request(STOCK, { token: issuer.sign({ sid }) });
  await ask();
  await redis.client.config('RESETSTAT');
  for (let count = 0; count < 50; count++) expect((await ask()).status).toBe(200);
  const calls = [...(await redis.client.info('commandstats')).matchAll(/cmdstat_([a-z]+)\S*?:calls=(\d+)/g)];
  // What is left is the heartbeat and the mirror's watch, once a second.
  const others = calls.filter(([, name]) => !['config', 'publish'].includes(name!));
  expect(
    others.filter(([, name, count]) => !['hello', 'get'].includes(name!) || Number(count) >= 50),
  ).toEqual([]);

  await revoke(redis.client, [sid], nowSeconds() + 700);
  await eventually(async () => (await ask()).body.error === 'revoked_token');
});

test('without Redis: known keys pass, an expired token is 401, an unknown key 503, and it still stops', async () => {
  const proxy = await startProxy(redis);
  const service = await startApp('inventory', { KEYMESH_REDIS_URL: proxy.url });
  proxy.cut();
  const stranger = foreignIssuer();
  const tokens = [issuer.sign(), stranger.sign({ exp: nowSeconds() - 100 }), stranger.sign()];
  const answers = await Promise.all(tokens.map((token) => service.request(STOCK, { token })));
  expect(answers.map(({ status, body }) => [status, body.error])).toEqual([
    [200, undefined],
    [401, 'expired_token'],
    [503, 'unavailable'],
  ]);
  expect(await service.stop()).toBe(0);
});

test('starts while Redis is down, says so, and becomes ready by itself', async () => {
  const proxy = await startProxy(redis);
  proxy.cut();
  const service = await startApp('inventory', { KEYMESH_REDIS_URL: proxy.url }, { wait: false });
  await eventually(async () => (await service.request('/healthz')).status === 200);
  const { status, body, headers } = await service.request('/readyz');
  expect([status, body.error, headers.get('retry-after')]).toEqual([503, 'unavailable', '1']);
  expect(service.output).toContain('Waiting for Redis');
  proxy.resume();
  await service.ready();
});

test('names a bad setting', async () => {
  const { code, stderr } = await runProcess(process.execPath, [mainOf('inventory')], {
    env: { KEYMESH_CLOCK_SKEW: 'abc' },
  });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^KEYMESH_CLOCK_SKEW must be a duration/)]);
});

function openRequest(app: App, text: string) {
  const socket = connect(app.port, '127.0.0.1').on('error', () => undefined);
  const exchange = { socket, answer: '', closed: once(socket, 'close') };
  socket.on('data', (bytes) => (exchange.answer += bytes.toString())).write(text);
  return exchange;
}

const postHead = (length: number) =>
  `POST ${STOCK} HTTP/1.1\r\nHost: inventory\r\nAuthorization: Bearer ${issuer.sign({ role: 'local_admin' })}\r\n` +
  `Content-Type: application/json\r\nContent-Length: ${length}\r\nExpect: 100-continue\r\n\r\n`;

test('times out clients that stall', async () => {
  const stalled = [
    openRequest(inventory, 'GET /healthz HTTP/1.1\r\n'),
    openRequest(inventory, `${postHead(9)}{`),
  ];
  await Promise.all(stalled.map(({ closed }) => closed));
  for (const { answer } of stalled) expect(answer).toContain('HTTP/1.1 408');
});

test('finishes a request that is under way at SIGTERM', async () => {
  const body = '{"item":"nut","quantity":1}';
  const exchange = openRequest(inventory, postHead(body.length));
  await eventually(() => exchange.answer.includes('100 Continue'));
  const exited = inventory.stop();
  await eventually(() => expect(inventory.request('/healthz')).rejects.toThrow());
  exchange.socket.write(body);
  expect(await exited).toBe(0);
  await exchange.closed;
  expect(exchange.answer).toContain('HTTP/1.1 201');
});
