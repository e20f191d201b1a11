import { text } from 'node:stream/consumers';
import { CALLBACK, serve, startProvider } from '../e2e/browser/provider.js';
import { newPerson, UpstreamProvider } from '../e2e/browser/upstream-provider.js';
import { WITH_FACTORS } from '../e2e/factors/steps.js';
import { bodyOf, claimsOf, eventually, TestRoot } from '../support/index.js';
import { accepts, refusesAsRevoked } from './harness/fleet.js';
import { startRedisCluster } from './topologies/cluster.js';
import { PREFIX } from './topologies/server.js';

const PASSWORD = 'marble kite 8812 north';

test('on a Cluster with ACL users and trust, a company sign-in reaches an app, and a flush revives nothing', async () => {
  const { owner, others, urlsOf } = await startRedisCluster({ primaries: 2 });
  const { url, serviceUrl } = urlsOf(others);
  const provider = await startProvider({
    root: new TestRoot(),
    services: ['inventory'],
    env: { KEYMESH_DATA_KEYS: WITH_FACTORS.KEYMESH_DATA_KEYS, KEYMESH_REDIS_URL: url },
    serviceEnv: { KEYMESH_REDIS_URL: serviceUrl },
  });
  const { cluster } = provider;
  const corp = await UpstreamProvider.start(provider.url, 'corp');
  await corp.addTo(cluster, 'corp', { name: 'Corp' });
  const loggedOut: unknown[] = [];
  const backchannel_logout_uri = await serve((request, response) => {
    void text(request).then((form) => {
      loggedOut.push(claimsOf(new URLSearchParams(form).get('logout_token')!).sid);
      response.end();
    });
  });
  const app = await provider.register({ audiences: ['inventory'], backchannel_logout_uri });

  const user = { username: 'sam', password: PASSWORD };
  const account = { username: 'sam', role: 'local_client', password: null };
  await bodyOf(cluster.asAdmin('/api/v1/users', { json: account }), 201);
  const invitation = cluster.asAdmin('/api/v1/users/sam/links', { json: { purpose: 'invite' } });
  const [atHome, atWork, person] = [provider.visitor(), provider.visitor(), newPerson()];
  await atHome.submit(await atHome.open((await bodyOf(invitation, 201)).link), { password: PASSWORD });
  await corp.link(atHome, 'Corp', user, person);
  const kept = await provider.signIn(atHome, app);

  const { path, verifier } = provider.authorization(app);
  const back = await corp.logIn(atWork, 'Corp', person, path);
  expect(back.location?.href).toContain(CALLBACK);
  const ended = await bodyOf(provider.redeem(app, back, verifier), 200);
  expect(claimsOf(ended.id_token)).toMatchObject({ sub: claimsOf(kept.id_token).sub, amr: ['fed'] });
  expect(await accepts(cluster.inventory, ended.access_token)).toBe(true);
  await atWork.submit(await atWork.open('/logout'), {}, 'Log out');
  await eventually(() => expect(loggedOut).toContain(claimsOf(ended.id_token).sid));
  await eventually(() => refusesAsRevoked(cluster.inventory, ended.access_token));

  await owner.client.flushall();
  await eventually(async () => (await owner.client.exists(`${PREFIX}format`)) === 1);
  expect(await refusesAsRevoked(await cluster.startInventory(), ended.access_token)).toBe(true);
  expect((await provider.refresh(app, kept)).body.error).toBe('invalid_client');
  expect(await atHome.open(path)).toMatchObject({ status: 400, location: undefined });
  expect((await atHome.open('/account')).title).toBe('Log in');
});
