import { digest, Engine } from '@keymesh/issuer/engine';
import { Mirror } from '@keymesh/registry';
import { Settings } from '@keymesh/settings';
import { Config } from '../../../apps/issuer/src/base/config.js';
import { engineOptions } from '../../../apps/issuer/src/base/engine.module.js';
import { Log } from '../../../apps/issuer/src/base/log.js';
import { RecordSealing } from '../../../apps/issuer/src/features/sealing/record-sealing.js';
import {
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  describeWithEachRelease,
  IssuerApi,
  startCluster,
  testRoot,
  type TestRoot,
} from '../../support/index.js';
import { addPasskey, begin, logInWithPasskeyAlone, post, WITH_FACTORS } from '../factors/steps.js';
import { logIn, outcome, refresh, userPath } from '../issuer/scene.js';
import { editRecord, userKeyOf } from './records.js';

describeWithEachRelease('sealing the accounts and clients of a release', (release) => {
  let root: TestRoot;
  let cluster: Cluster;
  let released: App;
  let endorsing: App;
  let enforcing: App;
  const apiOf = (issuer: App) => new IssuerApi(() => issuer.url);

  beforeAll(async () => {
    root = await testRoot();
    cluster = await startCluster({ released: release, env: WITH_FACTORS });
    released = cluster.issuer;
    const { KEYMESH_IDENTITY } = await root.serverEnv();
    [endorsing, enforcing] = await Promise.all([
      cluster.addIssuer({ KEYMESH_IDENTITY }),
      cluster.addIssuer(await root.serverEnv()),
    ]);
  }, 120_000);

  async function withSealing<Result>(work: (sealing: RecordSealing) => Promise<Result>) {
    const config = new Config(
      new Settings({ KEYMESH_REDIS_URL: cluster.redis.url, ...(await root.serverEnv()) }),
    );
    const log = new Log('silent', 'sealing');
    const mirror = new Mirror({ ...config.registry, logger: log });
    const engine = new Engine(engineOptions(config, log), mirror);
    await engine.store.open();
    try {
      return await work(new RecordSealing(engine, config));
    } finally {
      await Promise.all([engine.store.close(), mirror.close()]);
    }
  }

  const seal = (takeUnsealed: boolean, dryRun = false) =>
    withSealing(async (sealing) => ({
      ...(await sealing.review({ takeUnsealed })),
      counts: await sealing.seal({ takeUnsealed, dryRun }),
    }));

  test('the first seal shows and takes all, and the release still serves them', async () => {
    const [user, unlisted] = [await cluster.createUser(), await cluster.createUser({ role: 'global_admin' })];
    const client = await cluster.createClient();
    const { refresh_token } = await cluster.login(user);
    const { client: redis } = cluster.redis;
    await redis.zrem('{keymesh}:usernames', unlisted.username);
    await redis.zrem('{keymesh}:role-holders', `global_admin:${unlisted.username}`);
    const before = await redis.get(userKeyOf(user.username));
    expect(outcome(await logIn(enforcing, user))).toBe('401 invalid_credentials');

    const dry = await seal(true, true);
    expect(dry.admins.map(({ username }) => username)).toEqual(['admin', unlisted.username]);
    expect(dry.clients).toMatchObject([{ id: client.client_id }]);
    expect(dry.counts.accounts).toEqual({ sealed: 3, already: 0, refused: [], unsealed: 3, broken: 0 });
    expect(await redis.get(userKeyOf(user.username))).toBe(before);

    expect((await seal(true)).counts).toEqual(dry.counts);
    expect((await seal(false)).counts).toMatchObject({
      accounts: { sealed: 0, already: 3 },
      clients: { already: 1 },
    });
    const { id } = await editRecord(cluster, user);
    expect(claimsOf((await bodyOf(refresh(enforcing, refresh_token), 200)).token).uid).toBe(id);
    for (const issuer of [released, endorsing, enforcing]) {
      await apiOf(issuer).login(user);
      await apiOf(issuer).clientToken(client);
    }
  });

  test('a provider from before the seals is shown and taken too', async () => {
    const key = `{keymesh}:provider:${digest('corp')}`;
    const shown = {
      id: 'corp',
      issuer: 'https://id.example.com',
      emailDomains: ['example.com'],
      disabled: false,
    };
    await cluster.redis.client.set(
      key,
      JSON.stringify({ ...shown, name: 'Corp', clientId: 'c', secret: 's', createdAt: 1 }),
    );
    const isBroken = async () =>
      (await bodyOf(apiOf(enforcing).asAdmin('/api/v1/providers/corp'), 200)).seal_broken;
    expect((await seal(false)).counts.providers).toMatchObject({ unsealed: 1, refused: ['provider corp'] });
    expect(await isBroken()).toBe(true);
    expect(await seal(true)).toMatchObject({ providers: [shown], counts: { providers: { sealed: 1 } } });
    expect(await isBroken()).toBeUndefined();
  });

  test('the id that a seal gives is the one that an issuer would', async () => {
    const user = await cluster.createUser();
    const { client: redis } = cluster.redis;
    const bare = JSON.stringify(await editRecord(cluster, user, { id: undefined }));
    const { uid } = claimsOf((await apiOf(endorsing).login(user)).token);
    await redis.set(userKeyOf(user.username), bare);
    await seal(true);
    expect(claimsOf((await apiOf(enforcing).login(user)).token).uid).toBe(uid);
  });

  test('an admin who was not shown is not taken, and a later seal takes nothing new', async () => {
    const user = await cluster.createUser();
    const { accounts } = await withSealing(async (sealing) => {
      await sealing.review({ takeUnsealed: true });
      await editRecord(cluster, user, { role: 'global_admin' });
      return sealing.seal({ takeUnsealed: true, dryRun: false });
    });
    expect(accounts.refused).toEqual([`account ${user.username}`]);
    await editRecord(cluster, user, { role: 'local_client' });
    expect((await seal(false)).counts.accounts.refused).toEqual([`account ${user.username}`]);
    expect(outcome(await logIn(enforcing, user))).toBe('401 invalid_credentials');
    await bodyOf(cluster.asAdmin(userPath(user), { method: 'DELETE' }), 204);
  });

  test('what an issuer with an identity alone writes passes at one that enforces', async () => {
    const api = apiOf(endorsing);
    const created = await api.createUser();
    const user = { ...created, ...(await addPasskey(endorsing, created, (await api.login(created)).token)) };
    await bodyOf(api.asAdmin(userPath(user), { method: 'PATCH', json: { role: 'local_admin' } }), 200);
    const { challenge } = await begin(endorsing, user);
    await bodyOf(post(enforcing, '/login/second-factor', { challenge, recovery_code: user.codes[0] }), 200);
    const anonymous = await bodyOf(post(endorsing, '/login/passkey/options'), 200);
    const passkey = user.key.get(anonymous.passkey_options);
    await bodyOf(post(enforcing, '/login/passkey', { challenge: anonymous.challenge, passkey }), 200);
    await bodyOf(logInWithPasskeyAlone(endorsing, user.key), 200);
    await apiOf(enforcing).clientToken(await api.createClient());
  });

  test('a seal binds the sessions that the release starts to an account that it has changed', async () => {
    const user = await apiOf(endorsing).createUser();
    const password = 'marble kite 8812 north';
    await bodyOf(cluster.asAdmin(userPath(user), { method: 'PATCH', json: { password } }), 200);
    const sessions = [
      await cluster.login({ ...user, password }),
      await apiOf(endorsing).login({ ...user, password }),
    ];
    await seal(true);
    for (const { refresh_token } of sessions) await bodyOf(refresh(enforcing, refresh_token), 200);
  });

  test('issuers of two epochs serve each other, until a seal lets the old one go', async () => {
    const [before, client] = [await apiOf(enforcing).createUser(), await apiOf(enforcing).createClient()];
    await root.realm('thief', ['customer']);
    root.root.revoke(root.root.identities().flatMap(({ id, name }) => (name === 'thief' ? [id] : [])));
    const next = await cluster.addIssuer(await root.serverEnv());
    const during = await apiOf(next).createUser();
    await apiOf(next).login(before);
    await apiOf(enforcing).login(during);

    expect((await seal(false)).counts.accounts.refused).toEqual([]);
    root.root.retireEarlierKeys();
    const last = apiOf(await cluster.addIssuer(await root.serverEnv()));
    await Promise.all([last.login(before), last.login(during), last.clientToken(client)]);
  });
});
