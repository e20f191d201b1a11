import { Mirror } from '@keymesh/registry';
import {
  type App,
  bodyOf,
  type Cluster,
  eventually,
  onCleanup,
  startCluster,
  startRedis,
} from '../../support/index.js';
import { Operator } from '../cli/operator.js';
import { startShop } from '../realms/shop-app.js';
import { outcome, QUICK, times } from './scene.js';

const PATH = '/api/v1/policy';
const NAME = '{keymesh}:policy';
const allowing = (...allow: string[]) => ({ roles: { clerk: { allow } } });

describe('at the servers', () => {
  let cluster: Cluster;
  let other: App;

  beforeAll(async () => {
    cluster = await startCluster({ issuers: 2, env: QUICK });
    other = cluster.issuers[1]!;
  });

  const put = (json: unknown, ifMatch?: string) =>
    cluster.asAdmin(PATH, {
      method: 'PUT',
      json,
      headers: ifMatch === undefined ? {} : { 'if-match': ifMatch },
    });
  const get = (path = '') => bodyOf(cluster.asAdmin(PATH + path), 200);
  const latestEvent = async () => (await bodyOf(cluster.asAdmin('/api/v1/audit?limit=1'), 200)).items[0];

  test('a policy is stored, read at another issuer, taken back as it is, and audited', async () => {
    expect(await get()).toEqual({ version: 0, roles: {} });
    expect((await put(allowing('a'), '*')).status).toBe(412);
    const { version } = await bodyOf(put(allowing('a'), '"0"'), 200);
    expect(Math.abs(version - Date.now())).toBeLessThan(60_000);
    expect(await latestEvent()).toMatchObject({
      event: 'policy.applied',
      actor: 'admin',
      detail: { version },
    });

    const { body, headers } = await other.request(PATH, { token: await cluster.adminToken() });
    expect([body, headers.get('etag')]).toEqual([{ version, ...allowing('a') }, `"${version}"`]);
    expect((await bodyOf(put(body, `W/"${version}"`), 200)).version).toBeGreaterThan(version);
  });

  test('of changes to one version, one wins', async () => {
    const { version } = await get();
    const answers = await Promise.all(times(5, (i) => put(allowing(`a${i}`), String(version))));
    expect(answers.map(outcome).sort()).toEqual(['200', ...times(4, () => '412 conflict')]);
    expect(await get()).toEqual(answers.find(({ status }) => status === 200)!.body);
    expect(outcome(await put(allowing(), 'soon'))).toBe('400 invalid_request');
  });

  test.each<[unknown, number, RegExp]>([
    [{ roles: { a: { includes: ['b'] }, b: { includes: ['a'] } } }, 400, /cycle/],
    [{ roles: { a: { deny: ['x'] } } }, 400, /roles.a.deny is an unknown field/],
    [{ roles: { a: { manages: ['global_admin'] } } }, 400, /admin's role/],
    [{ roles: { global_admin: {}, a: { includes: ['global_admin'] } } }, 400, /admin's role/],
    [{}, 400, /roles/],
    [null, 400, /must be an object/],
    [allowing(...times(11_000, (i) => `${i}`.padEnd(100, 'x'))), 413, /1 MB/],
  ])('a mistake changes nothing (%#)', async (json, status, message) => {
    const before = await get();
    expect(await put(json)).toMatchObject({ status, body: { message: expect.stringMatching(message) } });
    expect(await get()).toEqual(before);
  });

  test('a large policy is taken, and that of a stranger or an ordinary user is not read', async () => {
    const large = allowing(...times(10_000, (i) => `${i}`.padEnd(100, 'x')));
    expect((await bodyOf(put(large), 200)).roles).toEqual(large.roles);
    expect(outcome(await other.request(PATH, { method: 'PUT', body: '{not JSON' }))).toBe(
      '401 missing_token',
    );
    const { token } = await cluster.login(await cluster.createUser(), { audience: 'keymesh' });
    expect(outcome(await other.request(`${PATH}/preview`, { token, body: '{not JSON' }))).toBe(
      '403 forbidden',
    );
  });

  test('a preview says what changes for how many, and what will have no effect', async () => {
    await put(allowing('a'));
    await cluster.createUser({ role: 'clerk' });
    const before = await get();
    const json = allowing('keymesh:users:invite', 'keymesh:user:read');
    expect(await bodyOf(cluster.asAdmin(`${PATH}/preview`, { json }), 200)).toEqual({
      version: before.version,
      changes: [
        {
          role: 'clerk',
          change: 'changed',
          users: 1,
          gains: json.roles.clerk.allow.toSorted(),
          loses: ['a'],
        },
      ],
      warnings: [expect.stringContaining('manages no role'), expect.stringContaining('no such operation')],
    });
    expect(await get()).toEqual(before);
  });

  test('the last 50 versions are kept, and a rollback is a new one', async () => {
    const versions: number[] = [];
    for (let i = 0; i < 51; i++) versions.unshift((await bodyOf(put(allowing(`a${i}`)), 200)).version);
    const dropped = versions.pop()!;
    expect((await get('/history')).items.map(({ version }: any) => version)).toEqual(versions);
    expect(await cluster.redis.client.hlen('{keymesh}:policy-documents')).toBe(50);
    const rollBack = (version: number) => cluster.asAdmin(`${PATH}/rollback`, { json: { version } });
    expect(outcome(await rollBack(dropped))).toBe('404 not_found');

    const back = await bodyOf(rollBack(versions[1]!), 200);
    expect(back).toMatchObject(allowing('a49'));
    expect(back.version).toBeGreaterThan(versions[0]!);
    expect((await get('/history')).items[0]).toMatchObject({ actor: 'admin', rollback_of: versions[1] });
    expect(await latestEvent()).toMatchObject({
      event: 'policy.rolled_back',
      detail: { previous: versions[0] },
    });
  });

  test('a damaged policy can be replaced', async () => {
    const version = (await get()).version as number;
    await cluster.redis.client.hset(NAME, 'version', version + 1, 'document', '{"roles');
    expect(await get()).toEqual({ version: version + 1, roles: {} });
    await bodyOf(put(allowing('a'), `"${version + 1}"`), 200);
  });

  test('a policy that is set back is put right, and the next one is newer even if the clock is not', async () => {
    const { client } = cluster.redis;
    const older = await client.hgetall(NAME);
    const ahead = Date.now() + 86_400_000;
    await client.hset(NAME, 'version', ahead);
    const { version } = await bodyOf(put(allowing('kept')), 200);
    expect(version).toBe(ahead + 1);

    await client.hset(NAME, older);
    expect(await get()).toEqual({ version, ...allowing('kept') });
    await eventually(async () => (await client.hget(NAME, 'version')) === String(version));
    expect(await latestEvent()).toMatchObject({ event: 'policy.restored', detail: { version } });

    await client.del(NAME);
    expect((await bodyOf(put(allowing('next'), `"${version}"`), 200)).version).toBe(ahead + 2);
  });
});

test('with only an embedded issuer, --direct applies a policy, and it is back before a flushed registry is whole', async () => {
  const redis = await startRedis();
  await startShop({ redis: redis.url });
  const operator = new Operator({ KEYMESH_REDIS_URL: redis.url });
  const file = operator.write('policy.json', JSON.stringify(allowing('a')));
  const { version } = await operator.json(['--direct', 'policy', 'apply', file]);

  await redis.client.flushall();
  const mirror = new Mirror({ redis: redis.url, logger: { log: () => undefined, warn: () => undefined } });
  onCleanup(() => mirror.close());
  const view = mirror.followPolicy();
  await mirror.open();
  await eventually(() => mirror.health().ready, { interval: 1 });
  expect(view.current?.version).toBe(version);
  expect(await operator.json(['--direct', 'policy', 'history'])).toMatchObject([{ version, restored: true }]);
});
