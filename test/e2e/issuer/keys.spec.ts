import { randomUUID } from 'node:crypto';
import {
  bodyOf,
  claimsOf,
  type Cluster,
  eventually,
  foreignIssuer,
  nowSeconds,
  publishForeignKey,
  startCluster,
} from '../../support/index.js';
import { outcome, QUICK } from './scene.js';

let cluster: Cluster;
beforeAll(async () => {
  cluster = await startCluster({ env: { ...QUICK, KEYMESH_INSTANCE: 'first' } });
});

const published = async (): Promise<string[]> =>
  (await bodyOf(cluster.issuer.request('/.well-known/jwks.json'), 200)).keys.map(({ kid }: any) => kid);
const keysOf = async (instance: string): Promise<any[]> =>
  (await bodyOf(cluster.asAdmin('/api/v1/issuers'), 200)).items.filter(
    (key: any) => key.instance === instance,
  );
const statusesOf = async (instance: string) => (await keysOf(instance)).map(({ status }) => status);

test('a key expires one token life after its signing period, and is served alone and in the set', async () => {
  const { iss } = claimsOf(await cluster.adminToken());
  const [key] = await keysOf('first');
  expect(key).toMatchObject({ iss, status: 'signing', alive: true, external: false });
  expect([key.signs_until - key.signs_from, key.expires_at - key.signs_until]).toEqual([3600, 600]);

  const { body, headers } = await cluster.issuer.request(`/api/v1/issuers/${iss}/jwks.json`);
  const { jwk } = JSON.parse((await cluster.redis.client.hget('{keymesh}:keys', iss))!);
  expect(body).toEqual({ keys: [{ ...jwk, kid: iss, alg: 'ES256', use: 'sig' }] });
  expect(headers.get('cache-control')).toBe('public, max-age=30');
  expect(await published()).toEqual([iss]);
});

test('the next key is in the JWKS ahead of its time, and goes down with a revoked signing key', async () => {
  const issuer = await cluster.addIssuer({ KEYMESH_INSTANCE: 'ahead', KEYMESH_KEY_ROTATION: '60s' });
  const [signing, upcoming] = await keysOf('ahead');
  expect([signing.status, upcoming.status, upcoming.signs_from]).toEqual([
    'signing',
    'upcoming',
    signing.signs_until,
  ]);
  expect(await published()).toEqual(expect.arrayContaining([signing.iss, upcoming.iss]));

  await bodyOf(cluster.asAdmin(`/api/v1/issuers/${signing.iss}/revoke`, { method: 'POST' }), 204);
  await eventually(async () =>
    expect((await statusesOf('ahead')).sort()).toEqual(['revoked', 'revoked', 'signing', 'upcoming']),
  );
  expect((await published()).filter((iss) => iss === signing.iss || iss === upcoming.iss)).toEqual([]);
  expect(outcome(await issuer.request(`/api/v1/issuers/${signing.iss}/jwks.json`))).toBe('404 not_found');
  await issuer.stop();
});

test('the key of an issuer that stopped, or was killed, is retired and stays published', async () => {
  for (const how of ['stop', 'kill'] as const) {
    const at = await cluster.addIssuer({ KEYMESH_INSTANCE: how });
    await cluster.login(cluster.admin, { at });
    await at[how]();
    await eventually(async () =>
      expect(await keysOf(how)).toMatchObject([{ status: 'retired', alive: false }]),
    );
    expect(await published()).toContain((await keysOf(how))[0].iss);
  }
});

test('the key of an issuer that stopped without signing leaves the list and the JWKS', async () => {
  const idle = await cluster.addIssuer({ KEYMESH_INSTANCE: 'idle' });
  const [{ iss }] = await keysOf('idle');
  await idle.stop();
  await eventually(async () => expect(await keysOf('idle')).toEqual([]));
  expect(await published()).not.toContain(iss);
});

test("another program's key reaches the JWKS unannounced, shows as external, and can be revoked", async () => {
  const foreign = await publishForeignKey(cluster.redis.client);
  await eventually(async () => expect(await published()).toContain(foreign.iss));
  expect(await keysOf('foreign')).toMatchObject([{ iss: foreign.iss, external: true }]);

  await bodyOf(cluster.asAdmin(`/api/v1/issuers/${foreign.iss}/revoke`, { method: 'POST' }), 204);
  expect(outcome(await cluster.issuer.request('/api/v1/me', { token: foreign.sign() }))).toBe(
    '401 revoked_token',
  );
  expect(outcome(await cluster.asAdmin(`/api/v1/issuers/${randomUUID()}/revoke`, { method: 'POST' }))).toBe(
    '404 not_found',
  );
});

test('the heartbeat prunes what no longer matters, and keeps what skew may still need', async () => {
  const { client } = cluster.redis;
  const [gone, kept] = [-70, -5].map((age) => foreignIssuer({ expiresAt: nowSeconds() + age }));
  await Promise.all([gone!.publish(client), kept!.publish(client)]);
  await client.zadd('{keymesh}:revoked', nowSeconds() - 5, 'past', nowSeconds() + 60, 'future');

  await eventually(async () => {
    expect(await client.hmget('{keymesh}:keys', gone!.iss, kept!.iss)).toEqual([null, expect.any(String)]);
    expect(await client.zmscore('{keymesh}:revoked', 'past', 'future')).toEqual([null, expect.any(String)]);
  });
});

describe('forward-auth', () => {
  test.each([
    [{}, '', '200'],
    [{}, '?audience=billing&role=local_admin,%20local_client', '200'],
    [{ aud: 'billing' }, '?audience=billing', '200'],
    [{ aud: 'billing' }, '', '401 invalid_token'],
    [{ aud: 'orders' }, '?audience=billing', '401 invalid_token'],
    [{ aud: 'keymesh' }, '', '401 invalid_token'],
    [{ aud: 'keymesh' }, '?audience=keymesh', '400 invalid_request'],
    [{ exp: 1_700_000_000 }, '', '401 expired_token'],
    [{}, '?role=local_admin', '403 forbidden'],
    [{}, '?role=', '400 invalid_request'],
    [{}, '?role=local_client,', '400 invalid_request'],
    [{}, '?audience=', '400 invalid_request'],
    [{}, '?roles=local_admin', '400 invalid_request'],
    [{}, '?role=local_admin&role=local_client', '400 invalid_request'],
  ])('a token with %j at /verify%s gets %s', async (claims, query, expected) => {
    const token = (await publishForeignKey(cluster.redis.client)).sign({
      sub: 'zoë\r\nx-evil: 1',
      ...claims,
    });
    const answer = await cluster.issuer.request(`/api/v1/verify${query}`, { token });

    expect(outcome(answer)).toBe(expected);
    expect([answer.headers.get('x-auth-user'), answer.headers.get('x-auth-role')]).toEqual(
      expected === '200' ? ['zo%C3%AB%0D%0Ax-evil%3A%201', 'local_client'] : [null, null],
    );
    expect(answer.headers.has('www-authenticate')).toBe(answer.status === 401);
  });
});
