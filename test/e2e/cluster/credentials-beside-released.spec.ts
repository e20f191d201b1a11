// Released issuers know no API key or one-time token. Their bans and demotions must reach both all the same.
import {
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  type Credentials,
  describeWithEachRelease,
  eventually,
  IssuerApi,
  startCluster,
} from '../../support/index.js';
import { atService, logOut, outcome, QUICK, refusedAt, times, userPath } from '../issuer/scene.js';
import { codeOf, startShop } from '../realms/shop-app.js';

const ROLES = ['local_client', 'local_admin'];

describeWithEachRelease('API keys and one-time tokens beside a release', (released) => {
  /** Its first issuer and its inventory are released ones. */
  let cluster: Cluster;
  let current: App;

  beforeAll(async () => {
    cluster = await startCluster({ released, services: ['inventory'], env: QUICK });
    current = await cluster.addIssuer();
  }, 180_000);

  const exchange = (key: string) => current.request('/api/v1/api-keys/exchange', { json: { key } });
  const change = (user: Credentials, json: object) =>
    bodyOf(cluster.asAdmin(userPath(user), { method: 'PATCH', json }), 200);
  const remove = (path: string) => bodyOf(cluster.asAdmin(path, { method: 'DELETE' }), 204);

  async function userWithKey() {
    const user = await cluster.createUser({ role: 'local_admin' });
    const session = (await cluster.login(user)).token;
    const json = { name: 'CI', password: user.password };
    const { key, id } = await bodyOf(current.request('/api/v1/me/api-keys', { token: session, json }), 201);
    const { token } = await bodyOf(exchange(key), 200);
    expect(await atService(cluster.inventory, token)).toBe('200');
    return { ...user, session, key, id, token };
  }

  test.each<[string, (user: Awaited<ReturnType<typeof userWithKey>>) => Promise<unknown>]>([
    ['disabling', (user) => change(user, { disabled: true }).then(() => change(user, { disabled: false }))],
    [
      'deleting',
      ({ username }) => remove(userPath({ username })).then(() => cluster.createUser({ username })),
    ],
    ['new password', (user) => change(user, { password: 'another plum lantern 12' })],
    ['end of all sessions', (user) => remove(`${userPath(user)}/sessions`)],
    ['logout everywhere', (user) => logOut(cluster.issuer, user.session, { all: true })],
  ])("its %s ends an account's key", async (_name, act) => {
    const user = await userWithKey();
    await act(user);
    await refusedAt(cluster.inventory, user.token);
    expect(outcome(await exchange(user.key))).toBe('401 invalid_token');
  });

  test("its demotion reaches an account's key, and a revocation its guard", async () => {
    const user = await userWithKey();
    await change(user, { role: 'local_client' });
    await refusedAt(cluster.inventory, user.token);
    const { token } = await bodyOf(exchange(user.key), 200);
    expect(claimsOf(token).role).toBe('local_client');

    const path = `${userPath(user)}/api-keys/${user.id}`;
    await bodyOf(new IssuerApi(() => current.url).asAdmin(path, { method: 'DELETE' }), 204);
    await refusedAt(cluster.inventory, token);
  });

  test('it still lists sessions, and a key outlasts its limit on them and the expiry that it sets', async () => {
    const user = await userWithKey();
    for (let logins = 0; logins < 104; logins += 4) await Promise.all(times(4, () => cluster.login(user)));
    const { items } = await bodyOf(cluster.asAdmin(`${userPath(user)}/sessions`), 200);
    expect(items).toContainEqual(expect.objectContaining({ id: user.id, user_agent: 'API key: CI' }));
    const hash = `{keymesh}:logins:${claimsOf(user.token).sid.split('.')[0]}`;
    expect(outcome(await exchange(user.key))).toBe('200');
    await eventually(async () => (await cluster.redis.client.ttl(hash)) === -1);
  });

  if (released === '52eff4c') return;

  describe('in a realm', () => {
    let shop: Awaited<ReturnType<typeof startShop>>;
    let clientToken: string;
    let subject = 0;

    beforeAll(async () => {
      shop = await startShop({ redis: cluster.redis.url, roles: ROLES });
      const client = await cluster.createClient({
        audiences: ['keymesh'],
        realm: { name: 'shop', roles: ROLES },
      });
      clientToken = await cluster.clientToken(client, 'keymesh');
    });

    const atRelease = (method: string, path: string, json?: object) =>
      bodyOf(
        cluster.issuer.request(`/api/v1/subjects/${subject}${path}`, { method, token: clientToken, json }),
        204,
      );

    async function credentials() {
      const { key } = await shop.apiKeys.create({ subject: ++subject, role: 'local_admin', name: 'CI' });
      const link = await shop.oneTimeTokens.issue({ subject, purpose: 'reset' });
      return { key, link, ...(await shop.apiKeys.exchange(key)) };
    }

    test('its endAll ends a key and a one-time token', async () => {
      const { key, link, token } = await credentials();
      await atRelease('DELETE', '/sessions');
      await refusedAt(cluster.inventory, token);
      expect(await codeOf(shop.apiKeys.exchange(key))).toBe('invalid_token');
      expect(await codeOf(shop.oneTimeTokens.consume('reset', link))).toBe('invalid_token');
    });

    test('its update passes claims on, and ends a key whose role it changes', async () => {
      const { key, link, token } = await credentials();
      await atRelease('PATCH', '', { role: 'local_admin', claims: { plan: 'free' } });
      await refusedAt(cluster.inventory, token);
      const next = await shop.apiKeys.exchange(key);
      expect(claimsOf(next.token)).toMatchObject({ role: 'local_admin', plan: 'free' });

      await atRelease('PATCH', '', { role: 'local_client' });
      await refusedAt(cluster.inventory, next.token);
      expect(await shop.apiKeys.list(subject)).toEqual([]);
      expect(await codeOf(shop.apiKeys.exchange(key))).toBe('revoked_token');
      expect(await shop.oneTimeTokens.consume('reset', link)).toEqual({ subject: String(subject) });
    });
  });
});
