// A rolling upgrade, held half-way: a release's processes and today's share one Redis.
import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import {
  ADMIN,
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  describeWithEachRelease,
  eventually,
  IssuerApi,
  mainOf,
  releasedRoot,
  runProcess,
  startCluster,
  tempFolder,
  Visitor,
} from '../../support/index.js';
import { CALLBACK, Provider } from '../browser/provider.js';

type Version = 'released' | 'current';

describeWithEachRelease('beside a release', (release) => {
  let cluster: Cluster;
  let issuers: Record<Version, App>;
  let services: App[];

  beforeAll(async () => {
    const env = { KEYMESH_REFRESH_GRACE: '5m' };
    cluster = await startCluster({ released: release, services: ['inventory'], env });
    const [current, inventory] = await Promise.all([cluster.addIssuer(), cluster.startInventory()]);
    issuers = { released: cluster.issuer, current };
    services = [cluster.inventory, inventory];
  }, 120_000);
  afterAll(() => cluster.stop());

  const apiOf = (version: Version) => new IssuerApi(() => issuers[version].url);
  const refresh = (version: Version, refresh_token: string) =>
    issuers[version].request('/api/v1/refresh', { json: { refresh_token } });
  const statuses = (token: string) =>
    Promise.all(services.map(async (service) => (await service.request('/api/v1/stock', { token })).status));
  const expectAccepted = async (token: string) => expect(await statuses(token)).toEqual([200, 200]);
  const expectRevoked = (token: string) =>
    eventually(async () => expect(await statuses(token)).toEqual([401, 401]));

  test("a released process keeps an app's login fields, and gives it no more than today's would", async () => {
    const provider = new Provider(cluster, issuers.current.url);
    const create = (json: object) => bodyOf(apiOf('current').asAdmin('/api/v1/clients', { json }), 201);
    const login = { redirect_uris: [CALLBACK], audiences: ['inventory'] };
    const app = await create({ client_id: 'inventory', ...login });
    await create({ client_id: 'spa', role: 'service', public: true, ...login });
    const ownToken = ({ client_id, client_secret = '' }: { client_id: string; client_secret?: string }) =>
      issuers.released.request('/oauth/token', {
        form: { grant_type: 'client_credentials', client_id, client_secret },
      });
    expect((await ownToken({ client_id: 'spa' })).status).toBe(401);
    expect(await statuses((await ownToken(app)).body.access_token)).toEqual([401, 401]);

    const change = (json: object) =>
      bodyOf(apiOf('released').asAdmin('/api/v1/clients/inventory', { method: 'PATCH', json }), 200);
    await change({ may_exchange: false });
    const visitor = new Visitor([issuers.current]);
    await visitor.logIn(await cluster.createUser());
    const { access_token, id_token } = await provider.signIn(visitor, app);
    await expectAccepted(access_token);
    expect(await statuses(id_token)).toEqual([401, 401]);

    const keysAt = async (path: string) =>
      (await issuers.current.request(path)).body.keys.map(({ kid }: { kid: string }) => kid);
    const releasedKey = claimsOf(await apiOf('released').adminToken()).iss;
    await eventually(async () => expect(await keysAt('/.well-known/jwks.json')).toContain(releasedKey));
    await eventually(async () =>
      expect(await keysAt('/oauth/jwks.json')).toEqual([claimsOf(access_token).iss]),
    );

    await change({ disabled: true });
    await expectRevoked(access_token);
  });

  test('the released apps load the released libs', async () => {
    const script = `process.stdout.write(require('node:module').createRequire(process.argv[1]).resolve('@keymesh/guard'))`;
    const { output } = await runProcess(process.execPath, [
      '-e',
      script,
      issuers.released.process.child.spawnargs[1]!,
    ]);
    expect(output).toBe(join(realpathSync(releasedRoot(release)), 'libs/guard/dist/index.js'));
  });

  describe.each<[Version, Version]>([
    ['released', 'current'],
    ['current', 'released'],
  ])('what a %s issuer made, at a %s one', (first, second) => {
    const [maker, other] = [apiOf(first), apiOf(second)];

    async function startSession() {
      const user = await maker.createUser();
      const tokens = await maker.login(user);
      await expectAccepted(tokens.token);
      return { user, ...tokens };
    }

    test('a user reads the same, and logs in with their password only', async () => {
      const user = await maker.createUser();
      const path = `/api/v1/users/${user.username}`;
      const answers = {
        [first]: await bodyOf(maker.asAdmin(path), 200),
        [second]: await bodyOf(other.asAdmin(path), 200),
      };
      expect(answers.current).toMatchObject(answers.released);
      await expectAccepted((await other.login(user)).token);
      await expect(other.login({ ...user, password: 'not the password' })).rejects.toThrow('got 401');
    });

    test('a session is refreshed back and forth, and a repeat gets the same successor', async () => {
      const { token, refresh_token } = await startSession();
      const next = await bodyOf(refresh(second, refresh_token), 200);
      expect((await bodyOf(refresh(first, refresh_token), 200)).refresh_token).toBe(next.refresh_token);
      const last = await bodyOf(refresh(first, next.refresh_token), 200);
      for (const each of [next, last]) {
        expect(claimsOf(each.token).sid).toBe(claimsOf(token).sid);
        await expectAccepted(each.token);
      }
    });

    test('a spent refresh token ends its session', async () => {
      let last = await startSession();
      const stolen = last.refresh_token;
      // More rotations than the grace period forgives, so that the test need not wait for its end.
      for (let count = 0; count < 20; count++) last = await bodyOf(refresh(first, last.refresh_token), 200);
      expect((await refresh(second, stolen)).status).toBe(401);
      await expectRevoked(last.token);
      expect((await refresh(first, last.refresh_token)).status).toBe(401);
    });

    test('a logout ends that session and no other, and a logout everywhere the rest', async () => {
      const { user, token, refresh_token } = await startSession();
      const [kept, third] = [await maker.login(user), await other.login(user)];
      const logOut = (token: string, json: object) =>
        issuers[second].request('/api/v1/logout', { token, json });

      await bodyOf(logOut(token, {}), 204);
      await expectRevoked(token);
      expect((await refresh(first, refresh_token)).status).toBe(401);
      await expectAccepted(kept.token);

      await bodyOf(logOut(third.token, { all: true }), 204);
      await expectRevoked(kept.token);
      expect((await refresh(first, kept.refresh_token)).status).toBe(401);
    });

    test('a new role revokes the token, and the next refresh carries it', async () => {
      const { user, token, refresh_token } = await startSession();
      const json = { role: 'local_admin' };
      await bodyOf(other.asAdmin(`/api/v1/users/${user.username}`, { method: 'PATCH', json }), 200);
      await expectRevoked(token);
      const renewed = await bodyOf(refresh(first, refresh_token), 200);
      expect(claimsOf(renewed.token).role).toBe('local_admin');
      await expectAccepted(renewed.token);
    });

    test('a session is listed, and disabling its user ends it', async () => {
      const { user, token } = await startSession();
      const path = `/api/v1/users/${user.username}`;
      expect((await bodyOf(other.asAdmin(`${path}/sessions`), 200)).items).toHaveLength(1);
      await bodyOf(other.asAdmin(path, { method: 'PATCH', json: { disabled: true } }), 200);
      await expectRevoked(token);
      await expect(maker.login(user)).rejects.toThrow('got 401');
    });

    test('a client gets tokens and exchanges them, until it is deleted', async () => {
      const client = await maker.createClient({ may_exchange: true });
      const { token } = await startSession();
      const form = {
        client_id: client.client_id,
        client_secret: client.client_secret,
        grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
        subject_token: token,
        subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      };
      const exchanged = await bodyOf(issuers[second].request('/oauth/token', { form }), 200);
      const tokens = [
        exchanged.access_token,
        await maker.clientToken(client),
        await other.clientToken(client),
      ];
      for (const each of tokens) await expectAccepted(each);

      await bodyOf(other.asAdmin(`/api/v1/clients/${client.client_id}`, { method: 'DELETE' }), 204);
      for (const each of tokens) await expectRevoked(each);
      await expectAccepted(token);
    });

    test('an audit entry is read', async () => {
      const { username } = await maker.createUser();
      const { items } = await bodyOf(other.asAdmin('/api/v1/audit'), 200);
      expect(items).toContainEqual(
        expect.objectContaining({ event: 'user.created', actor: ADMIN.username, target: username }),
      );
    });

    test('a user is shown by the command of the first version', async () => {
      const { username } = await maker.createUser();
      const env = {
        KEYMESH_URL: issuers[second].url,
        KEYMESH_TOKEN: await other.adminToken(),
        HOME: tempFolder(),
      };
      const command = [
        mainOf('cli', { released: first === 'released' && release }),
        'users',
        'show',
        username,
        '--json',
      ];
      const { stdout } = await runProcess(process.execPath, command, { env });
      expect(JSON.parse(stdout)).toMatchObject({ username, role: 'local_client' });
    });

    test('a key is listed and revoked, and its issuer replaces it', async () => {
      const { user, token } = await startSession();
      const { iss } = claimsOf(token);
      const { items } = await bodyOf(other.asAdmin('/api/v1/issuers'), 200);
      expect(items).toContainEqual(expect.objectContaining({ iss, status: 'signing', alive: true }));

      await bodyOf(other.asAdmin(`/api/v1/issuers/${iss}/revoke`, { method: 'POST' }), 204);
      await expectRevoked(token);
      await eventually(async () => expectAccepted((await maker.login(user)).token));
    });
  });

  test('sessions and revocations outlive the last upgrade, and a rollback', async () => {
    const user = await cluster.createUser();
    let live = await apiOf('released').login(user);
    const ended = await apiOf('released').login(user);
    await bodyOf(issuers.released.request('/api/v1/logout', { token: ended.token, json: {} }), 204);
    await issuers.current.stop();

    for (const released of [false, release] as const) {
      await cluster.issuer.stop();
      await cluster.issuer.start({}, { released });
      await expectAccepted(live.token);
      live = await bodyOf(refresh('released', live.refresh_token), 200);
      await expectAccepted(live.token);
      expect(await statuses(ended.token)).toEqual([401, 401]);
      expect((await refresh('released', ended.refresh_token)).status).toBe(401);
    }
  }, 120_000);
});
