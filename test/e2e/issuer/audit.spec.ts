import {
  type Answer,
  bodyOf,
  claimsOf,
  type Cluster,
  eventually,
  startCluster,
} from '../../support/index.js';
import { Operator } from '../cli/operator.js';
import { logIn, logOut, metric, QUICK, refresh, times, userPath } from './scene.js';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;
const LIMIT = 20;
let cluster: Cluster;
beforeAll(async () => {
  const env = { KEYMESH_INSTANCE: 'alpha', KEYMESH_AUDIT_LIMIT: String(LIMIT), KEYMESH_REFRESH_GRACE: '0' };
  cluster = await startCluster({ env: { ...QUICK, ...env, KEYMESH_THROTTLE_ACCOUNT_ADDRESS: '1' } });
});

const trail = async (query = 'after=0-0&limit=1000') =>
  bodyOf(cluster.asAdmin(`/api/v1/audit?${query}`), 200);
const secrets: string[] = [];

test('the trail and the log say who did what, when, from where and at which issuer', async () => {
  const { issuer } = cluster;
  const user = await cluster.createUser({ username: 'sam' });
  const first = await bodyOf(logIn(issuer, user, '192.0.2.1'), 200);
  for (let i = 0; i < 3; i++) await logIn(issuer, { ...user, password: 'mistyped-password' }, '192.0.2.2');
  await logIn(issuer, { username: 'password-in-the-wrong-field', password: 'x' });
  await refresh(issuer, first.refresh_token);
  await refresh(issuer, first.refresh_token);
  await logOut(issuer, (await cluster.login(user)).token);
  await cluster.asAdmin(userPath(user), {
    method: 'PATCH',
    json: { role: 'local_admin', password: 'a reset password 51' },
  });
  const client = await cluster.createClient({ client_id: 'billing' });
  await issuer.request('/oauth/token', {
    form: { grant_type: 'client_credentials', client_id: 'billing', client_secret: 'mistyped-secret' },
  });
  await cluster.asAdmin('/api/v1/user-exports');
  await cluster.asAdmin(userPath(user), { method: 'DELETE' });
  await cluster.asAdmin(`/api/v1/issuers/${claimsOf(first.token).iss}/revoke`, { method: 'POST' });
  secrets.push(user.password, first.token, first.refresh_token, client.client_secret, cluster.admin.password);

  const { items } = await trail();
  expect(items.map(({ event, actor = '-', target = '-' }: any) => `${event} ${actor} ${target}`)).toEqual([
    'user.created - admin',
    'login.succeeded admin admin',
    'user.created admin sam',
    'login.succeeded sam sam',
    'login.failed - sam',
    'login.throttled - sam',
    'login.failed - -',
    'refresh.reused - sam',
    'login.succeeded sam sam',
    'logout sam sam',
    'user.updated admin sam',
    'client.created admin billing',
    'client.refused - billing',
    'users.exported admin -',
    'user.deleted admin sam',
    `key.revoked admin ${claimsOf(first.token).iss}`,
    'login.succeeded admin admin',
  ]);
  expect(items[4]).toMatchObject({
    address: '192.0.2.2',
    request_id: expect.stringMatching(UUID),
    instance: 'alpha',
    detail: { reason: 'wrong_password' },
  });
  expect(Math.abs(Date.parse(items[4].time) - Date.now())).toBeLessThan(120_000);
  expect(items[10].detail).toEqual({ role: 'local_admin', password_reset: true });

  await eventually(() => {
    const lines = issuer.process.stdout.trim().split('\n');
    const logged = lines.map((line) => JSON.parse(line).audit).filter(Boolean);
    expect(logged).toEqual(items.map(({ id, time, ...entry }: any) => entry));
  });
});

test('no password, token or secret reaches the trail, the log or the metrics', async () => {
  const everything =
    JSON.stringify(await trail()) + cluster.issuer.output + (await cluster.issuer.request('/metrics')).text;
  const typed = ['mistyped-', 'wrong-field', 'a reset password', '$argon2'];
  expect(secrets).toHaveLength(5);
  expect([...secrets, ...typed].filter((secret) => everything.includes(secret))).toEqual([]);
});

test('the metrics count the same events', async () => {
  const read = (name: string) => metric(cluster.issuer, `keymesh_${name}`);
  expect({
    succeeded: await read('logins_total{outcome="succeeded"}'),
    failed: await read('logins_total{outcome="failed"}'),
    throttled: await read('logins_total{outcome="throttled"}'),
    reused: await read('refreshes_total{outcome="reused"}'),
    refusedGrants: await read('grants_total{outcome="refused"}'),
    revoked: await read('guard_decisions_total{outcome="revoked_token"}'),
    keys: await read('mirror_keys'),
    ready: await read('issuer_ready'),
  }).toEqual({
    succeeded: 4,
    failed: 2,
    throttled: 2,
    reused: 1,
    refusedGrants: 1,
    revoked: 1,
    keys: 2,
    ready: 1,
  });
});

test('pages run newest first without a gap', async () => {
  const ids: string[] = [];
  for (let cursor = ''; ;) {
    const page = await trail(`limit=5${cursor && `&cursor=${cursor}`}`);
    ids.push(...page.items.map(({ id }: any) => id));
    if (!(cursor = page.next_cursor)) break;
  }
  expect(ids.reverse()).toEqual((await trail()).items.map(({ id }: any) => id));
});

test('a flood of failed logins stays within its share, and pushes out nothing else', async () => {
  const others = ({ items }: any) =>
    items.filter(({ event }: any) => !/failed|throttled|refused/.test(event));
  const before = others(await trail());
  await Promise.all(
    times(5 * LIMIT, (i) => logIn(cluster.issuer, { username: `u${i}`, password: 'x' }, `10.0.0.${i}`)),
  );

  expect(others(await trail())).toEqual(before);
  expect(await cluster.redis.client.xlen('{keymesh}:audit')).toBe(Number(before.length) + LIMIT);
});

describe('a request id', () => {
  const idOf = ({ headers }: Answer) => headers.get('x-request-id');
  const sending = (id: string) => ({ headers: { 'x-request-id': id } });

  test("is on each request's own answer, audit entry and log line, however they overlap", async () => {
    const names = times(6, (index) => `traced-${index}`);
    const create = (username: string) =>
      cluster.asAdmin('/api/v1/users', {
        json: { username, role: 'local_client', password: 'a long enough password' },
        ...sending(`Root=1-${username}`),
      });
    const ids = names.map((name) => `Root=1-${name}`);
    expect((await Promise.all(names.map(create))).map(idOf)).toEqual(ids);

    const { items } = await trail('event=user.created&limit=6');
    expect(items.map((item: any) => [item.target, item.request_id]).sort()).toEqual(
      names.map((name, index) => [name, ids[index]]),
    );
    await eventually(() => {
      for (const id of ids) expect(cluster.issuer.output).toContain(`"request_id":"${id}","audit":`);
    });
  });

  test.each(['', 'two words', '=cmd|calc', '"},{"admin":true', 'é', 'a'.repeat(129)])(
    '%j is replaced',
    async (id) => {
      expect(idOf(await cluster.issuer.request('/healthz', sending(id)))).toMatch(UUID);
    },
  );

  test.each([
    ['/nowhere', {}, 404],
    ['/api/v1/users', {}, 401],
    ['/api/v1/users/%zz', {}, 400],
    ['/api/v1/login', { body: 'x'.repeat(20_000) }, 413],
    ['/oauth/token', { form: {} }, 400],
  ])('is on the refusal of %s', async (path, options, status) => {
    const answer = await cluster.issuer.request(path, { ...options, ...sending('mine') });
    expect([answer.status, idOf(answer)]).toEqual([status, 'mine']);
  });

  test("is in the audit entry of a client's refusal", async () => {
    const form = { grant_type: 'client_credentials', client_id: 'nobody', client_secret: 'wrong' };
    await cluster.issuer.request('/oauth/token', { form, ...sending('mine') });
    expect((await trail('event=client.refused&limit=1')).items[0].request_id).toBe('mine');
  });

  test('is on the refusal of what is too long to be read', async () => {
    const answer = await cluster.issuer.request('/healthz', sending('a'.repeat(20_000)));
    expect([answer.status, idOf(answer)]).toEqual([431, expect.stringMatching(UUID)]);
  });

  test('is shown by the command with a failure, and finds its audit entry', async () => {
    const login = ['login', 'nobody', '--url', cluster.issuer.url];
    const { stderr } = await new Operator().run(login, { input: 'a wrong password\n' });
    const { items } = await trail('event=login.failed&limit=1');
    expect(stderr).toContain(`\nrequest id: ${items[0].request_id}\n`);
  });
});
