import { ADMIN, type Cluster, eventually, freePort, request, startCluster } from '../../support/index.js';
import { describeOnTerminal, failure, Operator } from './operator.js';

const PASSWORD = 'marble kite 8812 north';

let cluster: Cluster;
let operator: Operator;

beforeAll(async () => {
  cluster = await startCluster();
  operator = new Operator({ KEYMESH_REDIS_URL: cluster.redis.url });
});

describe('keymesh issuer', () => {
  test.each(['SIGTERM', 'SIGINT'] as const)('serves until %s, and then stops cleanly', async (signal) => {
    const port = await freePort();
    const issuer = operator.start(['issuer'], { KEYMESH_PORT: String(port) });
    const ready = () => request(`http://127.0.0.1:${port}/readyz`);
    await issuer.waitUntil(async () => (await ready()).status === 200);
    expect(await issuer.stop(signal)).toBe(0);
    await expect(ready()).rejects.toThrow();
  });

  test("passes on the issuer's failure", async () => {
    const { code, stdout, stderr } = await operator.run(['issuer'], { env: { KEYMESH_TOKEN_TTL: 'abc' } });
    expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('KEYMESH_TOKEN_TTL')]);
  });
});

describe('keymesh recover-admin', () => {
  test('makes a disabled, throttled user an admin with a new password, and is audited', async () => {
    const { username } = await cluster.createUser();
    await cluster.asAdmin(`/api/v1/users/${username}`, { method: 'PATCH', json: { disabled: true } });
    const guess = () => cluster.issuer.request('/api/v1/login', { json: { username, password: 'wrong' } });
    await eventually(async () => (await guess()).status === 429);
    await operator.json(['recover-admin', username], { input: `${PASSWORD}\r\n` });
    const admin = await Operator.loggedIn(cluster.issuer.url, { username, password: PASSWORD });
    expect(await admin.json(['audit'])).toContainEqual(
      expect.objectContaining({
        event: 'admin.recovered',
        target: username,
        instance: expect.stringMatching(/:command$/),
      }),
    );
  });

  test("needs none of the files that only a server's pages and mails use", async () => {
    const { username } = await cluster.createUser();
    const env = {
      KEYMESH_SITE_LOGO: 'missing.svg',
      KEYMESH_SMTP_URL_FILE: 'missing',
      KEYMESH_MAIL_FROM: 'login@example.com',
    };
    await operator.json(['recover-admin', username], { input: PASSWORD, env });
    expect((await cluster.login({ username, password: PASSWORD })).token).toBeDefined();
  });

  test('refuses a weak password, and a Redis with no Keymesh data under the prefix', async () => {
    expect(await operator.run(['recover-admin', 'admin'], { input: 'short' })).toEqual(failure(/password/));
    const env = { KEYMESH_REDIS_PREFIX: '{other}:' };
    expect(await operator.run(['recover-admin', 'admin'], { input: PASSWORD, env })).toEqual(
      failure(/no Keymesh data/),
    );
  });
});

describeOnTerminal('keymesh after-restore', () => {
  test('asks, and then ends every session', async () => {
    const { token, refresh_token } = await cluster.login(ADMIN);
    const status = async () => (await cluster.issuer.request('/api/v1/me', { token })).status;
    expect((await operator.onTerminal(['after-restore'], [/\[y\/N\]/, 'n\r'])).code).toBe(1);
    expect(await status()).toBe(200);

    expect((await operator.onTerminal(['after-restore'], [/\[y\/N\]/, 'y\r'])).code).toBe(0);
    await eventually(async () => (await status()) === 401);
    expect((await cluster.issuer.request('/api/v1/refresh', { json: { refresh_token } })).status).toBe(401);
  });
});
