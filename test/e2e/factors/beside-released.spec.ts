import {
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  describeWithRelease,
  IssuerApi,
  startCluster,
} from '../../support/index.js';
import { freeze } from '../../support/time.js';
import { atService, logIn, outcome, refresh, userPath } from '../issuer/scene.js';
import {
  addTotp,
  begin,
  logInWith,
  logInWithPasskeyAlone,
  post,
  userWithPasskey,
  userWithTotp,
  WITH_FACTORS,
} from './steps.js';

const REFUSED = '401 invalid_credentials';

describeWithRelease('52eff4c', 'second factors beside a release that knows none', (release) => {
  let cluster: Cluster;
  let current: App;
  let released: App;
  let service: App;
  let old: IssuerApi;

  beforeAll(async () => {
    cluster = await startCluster({ env: WITH_FACTORS });
    current = cluster.issuer;
    [released, service] = await Promise.all([
      cluster.addIssuer({}, { released: release }),
      cluster.startInventory({}, { released: release }),
    ]);
    old = new IssuerApi(() => released.url);
  }, 120_000);

  const changeThere = (user: { username: string }, json: object) =>
    bodyOf(old.asAdmin(userPath(user), { method: 'PATCH', json }), 200);

  test('a user and a session that it made can enrol and step up, and it then refuses the password', async () => {
    const user = await old.createUser();
    const { token, refresh_token } = await old.login(user);
    const { app } = await addTotp(current, user, token);
    expect(outcome(await logIn(released, user))).toBe(REFUSED);
    expect(await atService(service, (await begin(current, user)).challenge)).toBe('401 invalid_token');

    const raised = await bodyOf(post(current, '/refresh/step-up', { refresh_token, otp: app.next() }), 200);
    expect(await atService(service, raised.token)).toBe('200');
    expect(outcome(await refresh(released, refresh_token))).toBe('401 invalid_token');
    const there = await bodyOf(refresh(released, raised.refresh_token), 200);
    const here = await bodyOf(refresh(current, there.refresh_token), 200);
    expect([claimsOf(there.token).amr, claimsOf(here.token).amr]).toEqual([undefined, ['pwd', 'otp', 'mfa']]);
  });

  test('it refuses the password after every change that does not set one there', async () => {
    const user = { ...(await userWithPasskey(cluster)), password: 'another long password 71' };
    await cluster.asAdmin(userPath(user), { method: 'PATCH', json: { password: user.password } });
    for (const change of [{ role: 'local_admin' }, { disabled: true }, { disabled: false }])
      await changeThere(user, change);
    expect(outcome(await logIn(released, user))).toBe(REFUSED);
    expect(outcome(await logInWith(current, user, { recovery_code: user.codes[0] }))).toBe('200');
    expect(outcome(await logInWithPasskeyAlone(current, user.key))).toBe('200');
    expect(outcome(await logIn(released, user))).toBe(REFUSED);
  });

  test('a password reset there removes no factor, and is repaired by the next login here', async () => {
    const user = { ...(await userWithPasskey(cluster)), password: 'another long password 71' };
    // No repair may come before the session has started: it cannot stop a login that is being hashed there.
    const thaw = await freeze(current);
    const slippedIn = await changeThere(user, { password: user.password })
      .then(() => old.login(user))
      .finally(thaw);

    expect(outcome(await logInWithPasskeyAlone(current, user.key))).toBe('200');
    expect(outcome(await logIn(released, user))).toBe(REFUSED);
    expect((await refresh(released, slippedIn.refresh_token)).status).toBe(401);
    expect(outcome(await logIn(current, user))).toBe('401 second_factor_required');
  });

  test('it refuses to import a user with factors, and exports no password that works without them', async () => {
    const { username } = await userWithTotp(cluster);
    const exports = `/api/v1/user-exports?prefix=${username}`;
    const importThere = (row: object) => old.asAdmin('/api/v1/user-imports', { json: { users: [row] } });
    const [here] = (await bodyOf(cluster.asAdmin(exports), 200)).items;
    const refused = await importThere({ ...here, username: 'copy' });
    expect([refused.status, refused.body.message]).toEqual([400, expect.stringContaining('factors')]);
    const [there] = (await bodyOf(old.asAdmin(exports), 200)).items;
    expect([there.username, there.password_hash === here.password_hash]).toEqual([username, false]);
  });

  test('factors go with an account that it deletes', async () => {
    const { key, username, password } = await userWithPasskey(cluster);
    await bodyOf(old.asAdmin(userPath({ username }), { method: 'DELETE' }), 204);
    await old.createUser({ username, password });
    expect(outcome(await logInWithPasskeyAlone(current, key))).toBe(REFUSED);
    expect(outcome(await logIn(current, { username, password }))).toBe('200');
  });

  test('after a rollback only those without a factor log in, and an upgrade finds all as it was', async () => {
    const [enrolled, reset] = [await userWithTotp(cluster), await userWithTotp(cluster)];
    await cluster.asAdmin(`${userPath(reset)}/factors`, { method: 'DELETE' });
    await current.stop();
    expect([outcome(await logIn(released, enrolled)), outcome(await logIn(released, reset))]).toEqual([
      REFUSED,
      '200',
    ]);

    await current.start();
    expect(outcome(await logInWith(current, enrolled, { otp: enrolled.app.next() }))).toBe('200');
  }, 120_000);
});
