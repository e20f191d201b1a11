import { randomUUID } from 'node:crypto';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import {
  bodyOf,
  claimsOf,
  type Cluster,
  describeWithRelease,
  eventually,
  nowSeconds,
  startCluster,
  startRedis,
  type TestRedis,
} from '../../support/index.js';
import { atService, logOut, metric, outcome, QUICK, refresh, refusedAt, userPath } from './scene.js';

const startUnder = (policy: string) => startRedis({ args: ['--maxmemory-policy', policy] });
const sessionsOf = (token: string) => `{keymesh}:logins:${claimsOf(token).sid.split('.')[0]}`;
const change = (cluster: Cluster, user: { username: string }, json: object) =>
  bodyOf(cluster.asAdmin(userPath(user), { method: 'PATCH', json }), 200);

/** Has Redis evict all that its policy lets it. */
async function squeeze({ client }: TestRedis) {
  await client.set('cache', 'a page', 'EX', 600);
  await client.config('SET', 'maxmemory', '1');
  await eventually(async () => !/^db0:.*expires=[1-9]/m.test(await client.info('keyspace')));
  await client.config('SET', 'maxmemory', '0');
}

describe('under volatile-lru', () => {
  let cluster: Cluster;
  beforeAll(async () => {
    const env = { ...QUICK, KEYMESH_THROTTLE_ACCOUNT_ADDRESS: '3' };
    cluster = await startCluster({ redis: await startUnder('volatile-lru'), services: ['inventory'], env });
  });

  test('a session outlives a full Redis, and disabling its user revokes it', async () => {
    const user = await cluster.createUser();
    const { token, refresh_token } = await cluster.login(user);
    await squeeze(cluster.redis);
    const next = await bodyOf(refresh(cluster.issuer, refresh_token), 200);
    await squeeze(cluster.redis);
    await change(cluster, user, { disabled: true });

    for (const one of [token, next.token]) await refusedAt(cluster.inventory, one);
    await eventually(
      async () => (await metric(cluster.issuer, 'keymesh_redis_evictions_total{scope="expiring"}')) > 0,
    );
    expect(await metric(cluster.issuer, 'keymesh_redis_evictions_total{scope="any"}')).toBe(0);
    expect(cluster.issuer.output).not.toContain('has evicted');
  });

  test('a used assertion stays used', async () => {
    const { publicKey, privateKey } = await generateKeyPair('ES256');
    const { client_id: id } = await cluster.createClient({ jwks: { keys: [await exportJWK(publicKey)] } });
    const claims = { iss: id, sub: id, aud: cluster.issuer.url, exp: nowSeconds() + 600, jti: randomUUID() };
    const form = {
      grant_type: 'client_credentials',
      client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
      client_assertion: await new SignJWT(claims).setProtectedHeader({ alg: 'ES256' }).sign(privateKey),
    };
    expect(outcome(await cluster.issuer.request('/oauth/token', { form }))).toBe('200');
    await squeeze(cluster.redis);
    expect(outcome(await cluster.issuer.request('/oauth/token', { form }))).toBe('401 invalid_client');
  });

  test('expiring entries are deleted when they are over, however many', async () => {
    const { client } = cluster.redis;
    const names = Array.from({ length: 2500 }, (_, index) => `over:${index}`);
    await client.hset('{keymesh}:spares', 'later', 'true', ...names.flatMap((name) => [name, 'true']));
    await client.zadd(
      '{keymesh}:spares-until',
      Date.now() + 600_000,
      'later',
      ...names.flatMap((name) => [1, name]),
    );

    await eventually(async () => (await client.zcount('{keymesh}:spares-until', 1, 1)) === 0);
    expect((await client.hkeys('{keymesh}:spares')).filter((name) => /^(over|later)/.test(name))).toEqual([
      'later',
    ]);
  });
});

describe('under allkeys-lru', () => {
  let cluster: Cluster;
  beforeAll(async () => {
    cluster = await startCluster({
      redis: await startUnder('allkeys-lru'),
      services: ['inventory'],
      env: QUICK,
    });
  });

  type User = { username: string; password: string };
  test.each([
    ['disabling', (user: User) => change(cluster, user, { disabled: true })],
    ['a new role', (user: User) => change(cluster, user, { role: 'local_admin' })],
    ['a new password', (user: User) => change(cluster, user, { password: 'quite another secret 93' })],
    ['deletion', (user: User) => bodyOf(cluster.asAdmin(userPath(user), { method: 'DELETE' }), 204)],
    [
      'a logout everywhere',
      async (user: User) =>
        bodyOf(logOut(cluster.issuer, (await cluster.login(user)).token, { all: true }), 204),
    ],
  ])('%s revokes the tokens of sessions that Redis has lost', async (_, takeAway) => {
    const [user, bystander] = [await cluster.createUser(), await cluster.tokenFor('local_client')];
    const logins = [await cluster.login(user), await cluster.login(user)];
    expect(await cluster.redis.client.del(sessionsOf(logins[0]!.token))).toBe(1);
    await takeAway(user);

    for (const { token } of logins) await refusedAt(cluster.inventory, token);
    expect(await atService(cluster.inventory, bystander)).toBe('200');
  });

  test("ending one session leaves the user's others alone", async () => {
    const user = await cluster.createUser();
    const [ending, staying] = [await cluster.login(user), await cluster.login(user)];
    await bodyOf(logOut(cluster.issuer, ending.token), 204);
    await refusedAt(cluster.inventory, ending.token);
    expect(await atService(cluster.inventory, staying.token)).toBe('200');
  });

  test('an eviction is logged as an error and counted, and what was revoked stays so', async () => {
    const { token } = await cluster.login(await cluster.createUser());
    await bodyOf(logOut(cluster.issuer, token), 204);
    await squeeze(cluster.redis);

    await cluster.issuer.process.waitForOutput(
      /"level":"error".*Redis has evicted \d+ keys under .* allkeys-lru/,
    );
    expect(await metric(cluster.issuer, 'keymesh_redis_evictions_total{scope="any"}')).toBeGreaterThan(0);
    await refusedAt(await cluster.startInventory(), token);
  });
});

describeWithRelease('52eff4c', "a released issuer's sessions", (release) => {
  test('lose their expiry, while it runs and after, and then the search stops', async () => {
    const redis = await startUnder('volatile-lru');
    const cluster = await startCluster({ redis, released: release, services: ['inventory'], env: QUICK });
    const released = cluster.issuer;
    const [early, late] = [await cluster.createUser(), await cluster.createUser()];
    const expiryOf = (token: string) => redis.client.pttl(sessionsOf(token));
    const before = (await cluster.login(early)).token;
    expect(await expiryOf(before)).toBeGreaterThan(0);

    await cluster.addIssuer();
    await eventually(async () => (await expiryOf(before)) === -1);
    const during = (await cluster.login(late, { at: released })).token;
    await released.kill();
    await eventually(async () => (await expiryOf(during)) === -1, { timeout: 40_000 });
    expect(
      await redis.client.zscore('{keymesh}:session-expiries', sessionsOf(during).split(':').at(-1)!),
    ).not.toBeNull();

    await squeeze(redis);
    for (const user of [early, late]) await change(cluster, user, { disabled: true });
    for (const token of [before, during]) await refusedAt(cluster.inventory, token);
    await eventually(async () => (await redis.client.hexists('{keymesh}:spares', 'adopted')) === 1, {
      timeout: 40_000,
    });
  }, 150_000);
});
