// Realms, account ids and second factors, which the first release lacks, as one version stores and the other reads them.
import { join } from 'node:path';
import {
  type Answer,
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  describeWithRelease,
  IssuerApi,
  startApp,
  startCluster,
  tempFolder,
} from '../../support/index.js';
import {
  addPasskey,
  addTotp,
  begin,
  logInWith,
  logInWithPasskeyAlone,
  post,
  WITH_FACTORS,
} from '../factors/steps.js';
import { atService, logIn, outcome, refresh, refusedAt, userPath } from '../issuer/scene.js';

type Version = 'released' | 'current';

describeWithRelease('f554c0b', 'what a release stores', (released) => {
  let cluster: Cluster;
  let issuers: Record<Version, App>;
  let shops: Record<Version, App>;
  let services: App[];

  beforeAll(async () => {
    cluster = await startCluster({ released, services: ['inventory'], env: WITH_FACTORS });
    const env = { KEYMESH_REDIS_URL: cluster.redis.url, KEYMESH_DATABASE_URL: join(tempFolder(), 'shop.db') };
    const [issuer, inventory, oldShop] = await Promise.all([
      cluster.addIssuer(),
      cluster.startInventory(),
      startApp('shop', env, { released }),
    ]);
    issuers = { released: cluster.issuer, current: issuer };
    shops = { released: oldShop, current: await startApp('shop', env) };
    services = [cluster.inventory, inventory];
  }, 180_000);

  async function expectAccepted(token: string) {
    for (const service of services) expect(await atService(service, token)).toBe('200');
  }
  const expectRevoked = (token: string) => Promise.all(services.map((service) => refusedAt(service, token)));

  describe.each<[Version, Version]>([
    ['released', 'current'],
    ['current', 'released'],
  ])('made by a %s process, at a %s one', (first, second) => {
    const [maker, other] = [
      new IssuerApi(() => issuers[first].url),
      new IssuerApi(() => issuers[second].url),
    ];

    async function signedIn() {
      const user = await maker.createUser();
      return { user, ...(await maker.login(user)) };
    }

    test("an account's id is the same in its record and its tokens, and outlives a rename", async () => {
      const { user, token, refresh_token } = await signedIn();
      const { id } = await bodyOf(other.asAdmin(userPath(user)), 200);
      const renewed = await bodyOf(refresh(issuers[second], refresh_token), 200);
      const renamed = { ...user, username: `new-${user.username}` };
      const json = { username: renamed.username };
      await bodyOf(other.asAdmin(userPath(user), { method: 'PATCH', json }), 200);

      const tokens = [token, renewed.token, (await maker.login(renamed)).token];
      expect(id).toEqual(expect.any(String));
      expect(tokens.map((each) => claimsOf(each).uid)).toEqual([id, id, id]);
      await expectRevoked(renewed.token);
    });

    test('an authenticator app and recovery codes work, and each code only once between the two', async () => {
      const { user, token } = await signedIn();
      const { app, codes } = await addTotp(issuers[first], user, token);
      expect(outcome(await logIn(issuers[second], user))).toBe('401 second_factor_required');

      for (const proof of [{ otp: app.next() }, { recovery_code: codes[0] }]) {
        const session = await bodyOf(logInWith(issuers[second], user, proof), 200);
        expect((await logInWith(issuers[first], user, proof)).status).toBe(401);
        const renewed = await bodyOf(refresh(issuers[first], session.refresh_token), 200);
        expect(claimsOf(renewed.token).amr).toContain('mfa');
      }
    });

    test('a passkey logs in, a challenge is answered, and a reset of the factors holds', async () => {
      const { user, token } = await signedIn();
      const { key, codes } = await addPasskey(issuers[first], user, token);
      await expectAccepted((await bodyOf(logInWithPasskeyAlone(issuers[second], key), 200)).token);
      const { challenge } = await begin(issuers[first], user);
      await bodyOf(
        post(issuers[second], '/login/second-factor', { challenge, recovery_code: codes[0] }),
        200,
      );

      await bodyOf(other.asAdmin(`${userPath(user)}/factors`, { method: 'DELETE' }), 204);
      expect(outcome(await logInWithPasskeyAlone(issuers[first], key))).toBe('401 invalid_credentials');
      expect(outcome(await logIn(issuers[first], user))).toBe('200');
    });

    test("a realm's session keeps its claims, and is listed, changed and ended", async () => {
      const realm = { name: `by-${first}`, roles: ['local_client', 'local_admin'] };
      const token = await other.clientToken(await maker.createClient({ audiences: ['keymesh'], realm }));
      const call = (at: Version, method: string, path: string, json?: object) =>
        issuers[at].request(`/api/v1/subjects/7${path}`, { method, token, json });
      const start = { role: 'local_client', claims: { tenant: 'a' } };
      const started = await bodyOf(call(first, 'POST', '/sessions', start), 201);

      const renewed = await bodyOf(refresh(issuers[second], started.refresh_token), 200);
      expect(claimsOf(renewed.token)).toMatchObject({ sub: `${realm.name}:7`, tenant: 'a' });
      await expectAccepted(renewed.token);
      const { items } = await bodyOf(call(second, 'GET', '/sessions'), 200);
      expect(items).toEqual([expect.objectContaining({ id: started.session_id })]);

      await bodyOf(call(second, 'PATCH', '', { role: 'local_admin', claims: { tenant: 'b' } }), 204);
      await expectRevoked(renewed.token);
      const changed = await bodyOf(refresh(issuers[first], renewed.refresh_token), 200);
      expect(claimsOf(changed.token)).toMatchObject({ role: 'local_admin', tenant: 'b' });
      await expectAccepted(changed.token);

      await bodyOf(call(second, 'DELETE', '/sessions'), 204);
      await expectRevoked(changed.token);
      expect((await refresh(issuers[first], changed.refresh_token)).status).toBe(401);
    });

    test("an embedded issuer's session is refreshed back and forth, and ends with its user", async () => {
      const renew = (at: Version, { headers }: Answer) =>
        shops[at].request('/auth/refresh', {
          method: 'POST',
          headers: { cookie: headers.get('set-cookie')!.split(';')[0]! },
        });
      const json = { email: `${first}@example.com`, password: 'a long password' };
      const started = await shops[first].request('/auth/sign-up', { json });
      const last = await renew(first, await renew(second, started));
      const { token } = last.body;
      expect(claimsOf(token).sid).toBe(claimsOf(started.body.token).sid);
      await expectAccepted(token);

      await bodyOf(shops[second].request('/me', { method: 'DELETE', token }), 204);
      await expectRevoked(token);
      expect((await renew(first, last)).status).toBe(401);
    });
  });
});
