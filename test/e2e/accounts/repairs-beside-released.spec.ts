import {
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  describeWithEachRelease,
  eventually,
  IssuerApi,
  startCluster,
} from '../../support/index.js';
import { eventsOf, logInWith, userWithPasskey, WITH_FACTORS } from '../factors/steps.js';
import { logIn, outcome, userPath } from '../issuer/scene.js';

describeWithEachRelease("what is repaired after a release's change to an account", (release) => {
  let cluster: Cluster;
  let released: App;
  let old: IssuerApi;

  beforeAll(async () => {
    cluster = await startCluster({ env: WITH_FACTORS });
    released = await cluster.addIssuer({}, { released: release });
    old = new IssuerApi(() => released.url);
  }, 120_000);

  const change = (at: IssuerApi, user: { username: string }, json: object) =>
    bodyOf(at.asAdmin(userPath(user), { method: 'PATCH', json }), 200);

  test('the new password of a user with both claims and a second factor is hidden from it', async () => {
    const claims = { warehouse: 'north' };
    const user = { ...(await userWithPasskey(cluster)), password: 'another long password 73' };
    await change(cluster, user, { claims });
    await change(old, user, { password: user.password });
    await eventually(async () => {
      expect((await eventsOf(cluster, user)).map(({ event }) => event)).toContain('user.repaired');
      expect(outcome(await logIn(released, user))).toBe('401 invalid_credentials');
    });
    const { token } = await bodyOf(logInWith(cluster.issuer, user, { recovery_code: user.codes[0] }), 200);
    expect(claimsOf(token)).toMatchObject(claims);
  });

  if (release === '52eff4c') return;

  test('an import gives no second account the id of one that it has renamed', async () => {
    const user = await cluster.createUser();
    const { id, username, role } = await bodyOf(cluster.asAdmin(userPath(user)), 200);
    const newName = `new-${user.username}`;
    await change(old, user, { username: newName });
    const json = { users: [{ id, username, role, password: null }], dry_run: true };
    await eventually(async () => {
      const { problems } = await bodyOf(cluster.asAdmin('/api/v1/user-imports', { json }), 200);
      expect(problems).toEqual([
        { index: 0, message: `id belongs to another account, which is named ${newName}.` },
      ]);
    });
  });
});
