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
import {
  begin,
  eventsOf,
  logInWith,
  logInWithPasskeyAlone,
  post,
  userWithPasskey,
  WITH_FACTORS,
} from '../factors/steps.js';
import { logIn, outcome, refresh, userPath } from '../issuer/scene.js';

const claims = { warehouse: 'north' };

describeWithEachRelease("an account's claims and id beside a release", (release) => {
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

  test('it gives no token for the account and ends no session, until the claims are gone', async () => {
    const user = await old.createUser();
    const earlier = await old.login(user);
    await change(cluster, user, { claims });
    const later = await cluster.login(user);
    await change(old, user, { role: 'local_admin' });

    expect((await logIn(released, user)).status).toBeGreaterThan(400);
    const next: string[] = [];
    for (const { refresh_token } of [earlier, later]) {
      expect(outcome(await refresh(released, refresh_token))).toBe('401 invalid_token');
      const refreshed = await bodyOf(refresh(cluster.issuer, refresh_token), 200);
      expect(claimsOf(refreshed.token)).toMatchObject({ ...claims, role: 'local_admin' });
      next.push(refreshed.refresh_token);
    }
    expect(outcome(await logIn(cluster.issuer, user))).toBe('200');

    await change(cluster, user, { claims: {} });
    expect(outcome(await logIn(released, user))).toBe('200');
    for (const token of next) expect(outcome(await refresh(released, token))).toBe('200');
  });

  test('a ban there holds', async () => {
    const user = await cluster.createUser({ claims });
    const { refresh_token } = await cluster.login(user);
    await bodyOf(old.asAdmin(`${userPath(user)}/sessions`, { method: 'DELETE' }), 204);
    expect((await refresh(cluster.issuer, refresh_token)).status).toBe(401);
    await change(old, user, { disabled: true });
    expect(outcome(await logIn(cluster.issuer, user))).toBe('401 invalid_credentials');
  });

  test('a password that is set there is soon hidden from it again', async () => {
    const user = { ...(await cluster.createUser({ claims })), password: 'another long password 71' };
    await change(old, user, { password: user.password });
    await eventually(async () => {
      const { items } = await bodyOf(cluster.asAdmin(`/api/v1/audit?user=${user.username}`), 200);
      expect(items[0].event).toBe('user.repaired');
    });
    expect(outcome(await logIn(released, user))).toBe('401 invalid_credentials');
    expect(claimsOf((await cluster.login(user)).token)).toMatchObject(claims);
  });

  test('the new password of a user with both claims and a second factor is hidden from it', async () => {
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

  test('it is hidden too if that release has looked at the reset first', async () => {
    const user = { ...(await cluster.createUser({ claims })), password: 'another long password 72' };
    await cluster.issuer.stop();
    await change(old, user, { password: user.password });
    const entries = async (at: IssuerApi, event: string) =>
      (await bodyOf(at.asAdmin(`/api/v1/audit?user=${user.username}&event=${event}`), 200)).items;
    const [reset] = await entries(old, 'user.updated');
    const itsCursor = () => cluster.redis.client.hget('{keymesh}:resets-checked', 'user.updated');
    await eventually(async () => expect(await itsCursor()).toBe(reset.id));

    await cluster.issuer.start();
    await eventually(async () => expect(await entries(cluster, 'user.repaired')).toHaveLength(1));
    expect(outcome(await logIn(released, user))).toBe('401 invalid_credentials');
  });

  test('it takes no passkey of the account, and finishes no login', async () => {
    const user = await userWithPasskey(cluster);
    await change(cluster, user, { claims });
    const { challenge } = await begin(cluster.issuer, user);
    const proof = { challenge, recovery_code: user.codes[0] };
    expect((await post(released, '/login/second-factor', proof)).status).toBe(401);
    expect((await logInWithPasskeyAlone(released, user.key)).status).toBe(401);

    const answers = [
      await bodyOf(post(cluster.issuer, '/login/second-factor', proof), 200),
      await bodyOf(logInWithPasskeyAlone(cluster.issuer, user.key), 200),
    ];
    for (const { token } of answers) expect(claimsOf(token)).toMatchObject(claims);
  });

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
