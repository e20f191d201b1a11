import { METHODS } from 'node:http';
import {
  type Cluster,
  describeWith,
  eventually,
  type foreignIssuer,
  freePort,
  publishForeignKey,
  startCluster,
} from '../../support/index.js';
import { runCaddy, startService, type Visit, visit } from './proxies.js';

const WEB_APP = 'https://app.example.com';
const PREFLIGHT = { origin: WEB_APP, 'access-control-request-method': 'GET' };

let cluster: Cluster;
let foreign: ReturnType<typeof foreignIssuer>;

beforeAll(async () => {
  cluster = await startCluster({ env: { KEYMESH_CORS_ORIGINS: WEB_APP } });
  foreign = await publishForeignKey(cluster.redis.client);
});

/** "200 <user> <role>", or the status and the error's code. */
async function ask(rest: string, claims?: Record<string, unknown>, options: Visit = {}) {
  const token = claims && foreign.sign(claims);
  const { status, headers, text } = await visit(cluster.issuer.port, `/api/v1/verify${rest}`, {
    token,
    ...options,
  });
  return [status, headers['x-auth-user'], headers['x-auth-role'], text && JSON.parse(text).error]
    .filter(Boolean)
    .join(' ');
}
const PASS = '200 sam local_client';

describe('the path form', () => {
  test.each([
    ['billing', {}, PASS],
    ['billing', { aud: 'billing' }, PASS],
    ['billing', { aud: 'inventory' }, '401 invalid_token'],
    ['billing', { aud: ['billing', 'keymesh'] }, '401 invalid_token'],
    ['billing', { exp: 1_700_000_000 }, '401 expired_token'],
    ['billing', undefined, '401 missing_token'],
    ['https:%2F%2Fapi.example%2Fv1', { aud: 'https://api.example/v1' }, PASS],
    ['billing;role=local_admin,%20local_client', {}, PASS],
    ['%62illing;%72ole=local_admin%2Clocal%5Fclient', { aud: 'billing' }, PASS],
    ['billing;role=local_admin', {}, '403 forbidden'],
    ['billing;role=local%255Fclient', {}, '403 forbidden'],
    ['billing;realm=shop', { sub: 'shop:4:2' }, '200 shop%3A4%3A2 local_client'],
    ['billing;realm=blog,shop;role=local_client', { sub: 'shop:42' }, '200 shop%3A42 local_client'],
    ['billing;realm=shop', { sub: 'service:orders' }, '200 service%3Aorders local_client'],
    ['billing;realm=shop', { sub: 'shop' }, '401 invalid_token'],
    ['billing;realm=shop', { sub: 'shop-2:42' }, '401 invalid_token'],
    ['billing;realm=shop', { sub: 'blog:shop:42', act: { sub: 'service:orders' } }, '401 invalid_token'],
    ['billing;role=local_admin;realm=shop', {}, '401 invalid_token'],
    ['billing;realm=shop;role=local_admin', { sub: 'shop:42' }, '403 forbidden'],
  ])('/verify/%s with %j gets %s, whatever follows it', async (segment, claims, expected) => {
    const tails = [
      '',
      '/',
      '//a%2Fb;v=1',
      '/;role=local_client',
      '/inventory',
      '/caf%E9/100%',
      '/..a/.../b.',
      `/${'%41'.repeat(4000)}`,
    ];
    for (const tail of [...tails, '?audience=inventory&role=local_client', '/x?next=/../%']) {
      expect([tail, await ask(`/${segment}${tail}`, claims)]).toEqual([tail, expected]);
    }
  });

  test.each([
    ...[
      '/',
      ';',
      ';role=local_client',
      'keymesh',
      '%6Beymesh',
      'a%20b',
      'billing%',
      'billing#',
      'billing%3Brole=x',
    ],
    ...['billing;', 'billing;role', 'billing;role=', 'billing;role=local_client,', 'billing;role=%E9'],
    ...[
      'billing;roles=x',
      'billing;ROLE=x',
      'billing;audience=x',
      'billing;constructor=x',
      'billing;__proto__=x',
    ],
    ...['billing;role=x;role=local_client', 'billing;realm=', 'billing;realm=Shop', 'billing;realm=service'],
    ...[
      '.',
      '..',
      'billing/.',
      'billing/../inventory',
      'billing/x/%2E%2e/y',
      'billing/..;a/x',
      'billing/..%3b/x',
    ],
    ...['billing/x\\..\\y', 'billing/x%2f..%2fy', 'billing/..?x', 'billing/.%2e%5cx'],
  ])('/verify/%s is refused as a bad request', async (rest) => {
    expect(await ask(`/${rest}`, {})).toBe('400 invalid_request');
    expect(await ask(`/${rest}`, undefined, { method: 'OPTIONS', headers: PREFLIGHT })).toBe(
      '400 invalid_request',
    );
  });

  test.each(METHODS.filter((method) => method !== 'CONNECT'))('%s gets a verdict', async (method) => {
    const options = { method, headers: PREFLIGHT };
    expect(await ask('/billing/x', {}, options)).toBe(PASS);
    expect(await ask('/billing/x', undefined, options)).toMatch(/^401/);
    expect(await ask('/billing;role=local_admin/x', {}, options)).toMatch(/^403/);
  });

  test('a request line that names the host gets a verdict too', async () => {
    const target = `${cluster.issuer.url}/api/v1/verify/billing/x`;
    expect((await visit(cluster.issuer.port, target, { method: 'OPTIONS', headers: PREFLIGHT })).status).toBe(
      401,
    );
  });

  test.each([
    ['application/json', '{'],
    ['image/png', 'x'.repeat(40_000)],
    [';', 'x'],
    ['application/x-www-form-urlencoded', 'role=local_admin&%'],
  ])('a body of the type %s is ignored', async (type, body) => {
    expect(await ask('/billing', {}, { method: 'POST', headers: { 'content-type': type }, body })).toBe(PASS);
  });

  test('it does not wait for a body that the proxy announced and kept', async () => {
    expect(await ask('/billing', {}, { method: 'POST', headers: { 'content-length': '500' } })).toBe(PASS);
  });
});

test('an operation is judged by the policy, and a role by its name with or without one', async () => {
  const read = '/billing;operation=bills:read';
  expect(await ask(read, {})).toBe('503 unavailable');
  const own = { operation: 'bills:pay', where: { owner: 'sub' } };
  const roles = {
    reader: { allow: ['bills:read', 'bills:list', own] },
    local_client: { includes: ['reader'] },
  };
  await cluster.redis.client
    .multi()
    .hset('{keymesh}:policy', { version: 1, document: JSON.stringify({ roles }) })
    .publish('{keymesh}:events', '{"type":"policy","version":1}')
    .exec();
  await eventually(async () => (await ask(read, {})) === PASS);

  const narrow = { scope: 'bills:read', aud: 'scoped:billing' };
  for (const [rest, claims, answer] of [
    ['?operation=bills:read', {}, PASS],
    ['?operation=bills:delete', {}, '403 forbidden'],
    ['/billing;operation=bills%3Aread;role=local_client', {}, PASS],
    [`${read};role=reader`, {}, '403 forbidden'],
    [`${read};second_factor=true`, {}, '401 insufficient_user_authentication'],
    ['/billing;operation=bills:pay?owner=sam', {}, '403 forbidden'],
    [read, { role: 'local_admin' }, '403 forbidden'],
    [read, { sub: 'shop:42' }, '403 forbidden'],
    [read, narrow, PASS],
    ['/billing;operation=bills:list', narrow, '403 forbidden'],
    ['/billing', narrow, '403 forbidden'],
    ['/shipping;operation=bills:read', narrow, '401 invalid_token'],
    ['/billing;operation=', {}, '400 invalid_request'],
    ['/billing;operation=bills:*', {}, '400 invalid_request'],
    ['/billing;operation=bills:read,bills:list', {}, '400 invalid_request'],
  ] as const) {
    expect([rest, await ask(rest, claims)]).toEqual([rest, answer]);
  }
});

describe('the query form', () => {
  test.each([
    ['?audience=billing', '/x?audience=billing', '400 invalid_request'],
    ['?%61udience=billing', '/x?&audience=%62illing&', '400 invalid_request'],
    ['?role=local_client&audience=billing', '/x?audience=billing', '400 invalid_request'],
    ['/?role=local_client', 'https://example.com/x?role=local_client', '400 invalid_request'],
    ['?audience=billing', ['/x', '/x?audience=billing'], '400 invalid_request'],
    ['', '/x', PASS],
    ['/', '/x?audience=inventory', PASS],
    ['?audience=billing', '/x', PASS],
    ['?audience=billing', '/x?audience=inventory', PASS],
    ['?audience=billing', '/x?audience=billing&page=2', PASS],
    ['?audience=billing&role=local_client', '/users?role=local_client', PASS],
  ])('/verify%s for a visitor at %j gets %s', async (query, visited, expected) => {
    for (const name of ['X-Forwarded-Uri', 'X-Original-URI', 'X-Original-URL', 'X-Envoy-Original-Path']) {
      expect(await ask(query, {}, { headers: { [name]: visited } })).toBe(expected);
    }
  });

  test("a proxy's OPTIONS gets a verdict, and a page's own preflight is answered", async () => {
    const options = (headers: Record<string, string>) =>
      ask('?audience=billing', undefined, { method: 'OPTIONS', headers });
    expect(await options({})).toBe('401 missing_token');
    expect(await options({ ...PREFLIGHT, 'x-forwarded-uri': '/x' })).toBe('401 missing_token');
    expect(await options(PREFLIGHT)).toBe('204');
  });
});

describeWith('caddy', "a Caddy that passes on its visitor's query", (caddy) => {
  test('lets no visitor pick the audience', async () => {
    const [port, service] = [await freePort(), await startService()];
    const site = `:${port} {
      bind 127.0.0.1
      forward_auth 127.0.0.1:${cluster.issuer.port} {
        uri /api/v1/verify
      }
      reverse_proxy 127.0.0.1:${service.port}
    }`;
    await runCaddy(caddy, site, port);

    const token = foreign.sign({ aud: 'inventory' });
    const disguises: Visit['headers'][] = [
      {},
      { 'x-forwarded-uri': '/x' },
      { connection: 'X-Forwarded-Uri' },
    ];
    for (const query of [
      'audience=inventory',
      '%61udience=inventory',
      '&audience=inventory&',
      'audience=inventory#',
      'audience=inventory&role=local_client,+x',
    ]) {
      for (const headers of disguises) await visit(port, `/x?${query}`, { token, headers });
    }
    expect(service.seen).toEqual([]);
    expect((await visit(port, '/x', { token: foreign.sign() })).status).toBe(200);
  });
});
