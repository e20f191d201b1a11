// What an account's record holds, read and written by the released commit as in a rolling upgrade.
import {
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  type Credentials,
  describeWithRelease,
  eventually,
  IssuerApi,
  startCluster,
} from '../../support/index.js';
import { freeze } from '../../support/time.js';
import { logIn, outcome, QUICK, refresh, userPath } from '../issuer/scene.js';
import { editRecord } from './records.js';

const NEW_PASSWORD = 'another long one 8812';

describeWithRelease('52eff4c', 'accounts beside a release with no factors or ids', (release) => {
  let cluster: Cluster;
  let current: App;
  let released: App;
  let old: IssuerApi;

  beforeAll(async () => {
    cluster = await startCluster({ env: { ...QUICK, KEYMESH_THROTTLE_ACCOUNT_ADDRESS: '5' } });
    current = cluster.issuer;
    released = await cluster.addIssuer({}, { released: release });
    old = new IssuerApi(() => released.url);
  }, 120_000);

  const read = (user: { username: string }) => bodyOf(cluster.asAdmin(userPath(user)), 200);
  const change = (api: IssuerApi, user: Credentials, json: object) =>
    bodyOf(api.asAdmin(userPath(user), { method: 'PATCH', json }), 200);
  const loginsAt = async (user: Credentials) => ({
    current: outcome(await logIn(current, user)),
    released: outcome(await logIn(released, user)),
  });

  test('an account with no password admits nobody, until either version sets one', async () => {
    const user = await cluster.createUser();
    const { refresh_token } = await cluster.login(user);
    expect(await change(cluster, user, { password: null })).toMatchObject({ hash_kind: null });
    expect((await refresh(released, refresh_token)).status).toBe(401);
    expect(await loginsAt(user)).toEqual({
      current: '401 invalid_credentials',
      released: '401 invalid_credentials',
    });

    await change(old, user, { password: NEW_PASSWORD });
    expect(await loginsAt({ ...user, password: NEW_PASSWORD })).toEqual({ current: '200', released: '200' });
    expect(await read(user)).toMatchObject({ hash_kind: 'argon2id' });
  });

  test('a reset at a released issuer replaces a hidden hash', async () => {
    const user = await cluster.createUser();
    const { hash } = await editRecord(cluster, user);
    await change(cluster, user, { password: null });
    await editRecord(cluster, user, { realHash: hash, newKind: true });
    expect(await loginsAt(user)).toEqual({ current: '200', released: '401 invalid_credentials' });

    await change(old, user, { password: NEW_PASSWORD });
    expect(outcome(await logIn(current, user))).toBe('401 invalid_credentials');
    expect(await loginsAt({ ...user, password: NEW_PASSWORD })).toEqual({ current: '200', released: '200' });
    expect(await editRecord(cluster, user)).not.toHaveProperty('realHash');
  });

  test("an enrolled account's reset is repaired, and what the released issuer let in is ended", async () => {
    const user = await cluster.createUser();
    await editRecord(cluster, user, { factors: { data: '{}' } });
    const reset = { ...user, password: NEW_PASSWORD };
    // No repair may come before the session has started: it cannot stop a login that is being hashed there.
    const thaw = await freeze(current);
    const slipped = await change(old, user, { password: NEW_PASSWORD })
      .then(() => old.login(reset))
      .finally(thaw);

    expect(outcome(await logIn(current, user))).toBe('401 invalid_credentials');
    expect(outcome(await logIn(released, reset))).toBe('401 invalid_credentials');
    expect((await refresh(released, slipped.refresh_token)).status).toBe(401);

    await editRecord(cluster, user, { factors: undefined });
    await change(cluster, user, { role: 'local_admin' });
    expect(await loginsAt(reset)).toEqual({ current: '200', released: '200' });
  });

  test('such a reset is repaired although nobody uses the account here', async () => {
    const user = await cluster.createUser();
    await editRecord(cluster, user, { factors: { data: '{}' } });
    await change(old, user, { password: NEW_PASSWORD });
    const repairs = `/api/v1/audit?user=${user.username}&event=user.repaired`;
    await eventually(async () => expect((await cluster.asAdmin(repairs)).body.items).toHaveLength(1));
    expect(outcome(await logIn(released, { ...user, password: NEW_PASSWORD }))).toBe(
      '401 invalid_credentials',
    );
  });

  test('a rename and an unlock hold there, and its audit entries are found here', async () => {
    const made = await old.createUser();
    const { refresh_token } = await old.login(made);
    const user = { ...made, username: `new-${made.username}` };
    await change(cluster, made, { username: user.username });
    expect((await refresh(released, refresh_token)).status).toBe(401);

    for (let i = 0; i < 5; i++) await logIn(released, { ...user, password: 'wrong' });
    expect(await loginsAt(user)).toEqual({
      current: '429 too_many_requests',
      released: '429 too_many_requests',
    });
    expect((await read(user)).throttled_until).toEqual(expect.any(Number));
    await bodyOf(cluster.asAdmin(`${userPath(user)}/unlock`, { method: 'POST' }), 200);
    expect(await loginsAt(user)).toEqual({ current: '200', released: '200' });

    const { items } = await bodyOf(cluster.asAdmin(`/api/v1/audit?user=${made.username}`), 200);
    expect(items.map(({ event }: any) => event)).toEqual(['user.renamed', 'login.succeeded', 'user.created']);
  });

  test('the deployed secret outlives a retried rotation there too, and its own rotation ends them all', async () => {
    const deployed = await cluster.createClient();
    const rotate = (api: IssuerApi, json = {}) =>
      bodyOf(api.asAdmin(`/api/v1/clients/${deployed.client_id}/secret`, { json }), 200);
    const lost = await rotate(cluster);
    await rotate(cluster);
    await old.clientToken(deployed);
    await cluster.clientToken(lost);

    await rotate(old, { overlap: 0 });
    await rotate(cluster);
    for (const client of [deployed, lost])
      await expect(cluster.clientToken(client)).rejects.toThrow('got 401');
  });

  test('an account that a released issuer made has one id, whatever that issuer does next', async () => {
    const user = await old.createUser();
    const { id } = await read(user);
    expect(id).toMatch(/^[\da-f]{8}-[\da-f]{4}-5[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);

    await change(old, user, { password: NEW_PASSWORD, role: 'local_admin' });
    expect(claimsOf((await cluster.login({ ...user, password: NEW_PASSWORD })).token).uid).toBe(id);

    await bodyOf(old.asAdmin(userPath(user), { method: 'DELETE' }), 204);
    await old.createUser(user);
    const { refresh_token } = await old.login(user);
    const { uid } = claimsOf((await bodyOf(refresh(current, refresh_token), 200)).token);
    expect(uid).not.toBe(id);
    expect((await read(user)).id).toBe(uid);
  });
});
