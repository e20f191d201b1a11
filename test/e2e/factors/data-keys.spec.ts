import { type App, bodyOf, type Cluster, startCluster, testRoot } from '../../support/index.js';
import { Operator } from '../cli/operator.js';
import { logIn, outcome } from '../issuer/scene.js';
import { OtpApp } from './authenticators.js';
import {
  begin,
  logInWith,
  logInWithPasskeyAlone,
  newDataKey,
  post,
  userWithPasskey,
  userWithTotp,
  WITH_FACTORS,
} from './steps.js';

const OLD = WITH_FACTORS.KEYMESH_DATA_KEYS;
const NEW = newDataKey();

let cluster: Cluster;
let both: App;
let onlyNew: App;
let bare: App;

beforeAll(async () => {
  cluster = await startCluster({ root: await testRoot(), env: WITH_FACTORS });
  [both, onlyNew, bare] = await Promise.all([
    cluster.addIssuer({ KEYMESH_DATA_KEYS: `${NEW},${OLD}` }),
    cluster.addIssuer({ KEYMESH_DATA_KEYS: NEW }),
    cluster.addIssuer({ KEYMESH_DATA_KEYS: '', KEYMESH_PUBLIC_URL: 'http://auth.example.com' }),
  ]);
}, 120_000);

test('without its setting, enrolment is refused with a message that names it', async () => {
  const { password, username } = await cluster.createUser();
  const { token } = await cluster.login({ username, password });
  for (const [path, setting] of [
    ['/me/totp', 'KEYMESH_DATA_KEYS'],
    ['/me/passkeys/options', 'KEYMESH_PUBLIC_URL'],
    ['/login/passkey/options', 'KEYMESH_PUBLIC_URL'],
  ] as const) {
    const { status, body } = await post(bare, path, { password }, token);
    expect([status, body.message]).toEqual([409, expect.stringContaining(setting)]);
  }
});

test('an issuer that lacks the key still demands the factor, says why it cannot check it, and takes a recovery code', async () => {
  const user = await userWithTotp(cluster);
  const { status, body } = await logInWith(bare, user, { otp: user.app.next() });
  expect([status, body.message]).toEqual([503, expect.stringContaining('KEYMESH_DATA_KEYS')]);
  expect(outcome(await logInWith(bare, user, { recovery_code: user.codes[0] }))).toBe('200');
  expect((await begin(bare, await userWithPasskey(cluster))).methods).toEqual(['recovery_code']);
});

test('a key is rotated by a login, or for everyone by the command', async () => {
  const [active, idle] = [await userWithTotp(cluster), await userWithTotp(cluster)];
  await bodyOf(logInWith(both, active, { otp: active.app.next() }), 200);
  expect(outcome(await logInWith(onlyNew, active, { otp: active.app.wrong }))).toBe(
    '401 invalid_credentials',
  );
  expect(outcome(await logInWith(onlyNew, idle, { otp: idle.app.wrong }))).toBe('503 unavailable');

  const tooSoon = await (await Operator.loggedIn(onlyNew.url)).run(['factors', 'reencrypt']);
  expect([tooSoon.code, tooSoon.stdout]).toEqual([1, expect.stringContaining(idle.username)]);
  const operator = await Operator.loggedIn(both.url);
  expect((await operator.json(['factors', 'reencrypt'])).reencrypted).toBeGreaterThan(0);
  expect(await operator.json(['factors', 'reencrypt'])).toEqual({ reencrypted: 0, unreadable: [] });
  expect(outcome(await logInWith(onlyNew, idle, { otp: idle.app.next() }))).toBe('200');
  expect(outcome(await post(both, '/refresh', { refresh_token: idle.session.refresh_token }))).toBe('200');
});

describe('an app that is being added during a rotation', () => {
  test.each([
    ['before the new key writes', () => [cluster.issuer, both]],
    ['before the key that wrote is dropped', () => [both, cluster.issuer]],
  ])('is stored under the first key of the issuer that confirms it, if begun %s', async (_, issuers) => {
    const [begins, confirms] = issuers() as [App, App];
    const user = await cluster.createUser();
    const { token } = await cluster.login(user);
    const app = new OtpApp((await bodyOf(post(begins, '/me/totp', user, token), 201)).secret);
    await bodyOf(post(confirms, '/me/totp/confirm', { otp: app.next() }, token), 200);
    const withOneKey = confirms === both ? onlyNew : confirms;
    expect(outcome(await logInWith(withOneKey, user, { otp: app.next() }))).toBe('200');
  });
});

describe('export and import', () => {
  let target: Cluster;
  beforeAll(async () => {
    target = await startCluster({ env: { ...WITH_FACTORS, KEYMESH_DATA_KEYS: `${NEW},${OLD}` } });
  }, 120_000);

  const rowOf = async ({ username }: { username: string }) =>
    (await bodyOf(cluster.asAdmin(`/api/v1/user-exports?prefix=${username}`), 200)).items[0];
  const importAt = async (at: App, row: object, more = {}) =>
    post(at, '/user-imports', { users: [row], ...more }, await cluster.adminToken());

  test.each(['csv', 'json'])('carry factors through a %s file', async (format) => {
    const [app, key] = [await userWithTotp(cluster), await userWithPasskey(cluster)];
    await bodyOf(logInWith(both, app, { recovery_code: app.codes[0] }), 200);
    const operator = await Operator.loggedIn(both.url);
    await operator.json(['users', 'export', `users.${format}`]);
    expect(operator.read(`users.${format}`)).not.toContain(app.app.secret);
    await operator.json(['login', 'admin', '--url', target.issuer.url], { input: cluster.admin.password });
    await operator.json(['users', 'import', `users.${format}`]);

    expect(outcome(await logInWith(target.issuer, app, { otp: app.app.next() }))).toBe('200');
    expect(outcome(await logInWith(target.issuer, app, { recovery_code: app.codes[0] }))).toBe(
      '401 invalid_credentials',
    );
    expect(outcome(await logInWith(target.issuer, app, { recovery_code: app.codes[1] }))).toBe('200');
    expect(outcome(await logInWithPasskeyAlone(target.issuer, key.key))).toBe('200');
  });

  test('refuse factors that would not work, and say why', async () => {
    const [app, key] = [
      await rowOf(await userWithTotp(cluster)),
      await rowOf(await userWithPasskey(cluster)),
    ];
    for (const [row, cause] of [
      [app, /KEYMESH_DATA_KEYS.*--drop-factors/],
      [key, /another domain/],
      [{ ...app, factors: app.factors.slice(0, 255) }, /cut short/],
    ]) {
      const { status, body } = await importAt(bare, { ...row, username: 'copy' });
      expect([status, body.message]).toEqual([400, expect.stringMatching(cause)]);
    }
  });

  test('refuse a second account with the same passkeys', async () => {
    const user = await userWithPasskey(cluster);
    const row = await rowOf(user);
    expect((await importAt(both, row)).body.skipped).toBe(1);
    const copy = { ...row, username: 'twin' };
    expect((await importAt(both, copy)).body.message).toContain(`passkeys of the user ${user.username}`);
    const together = await target.asAdmin('/api/v1/user-imports', { json: { users: [row, copy] } });
    expect(together.body.problems).toEqual([{ index: 1, message: expect.stringContaining('passkeys of') }]);
  });

  test("an overwrite keeps an account's own factors, and gives the file's to one that has none", async () => {
    const user = await userWithTotp(cluster);
    const row = await rowOf(user);
    const proof = { recovery_code: user.codes[0] };
    await bodyOf(logInWith(both, user, proof), 200);
    for (const factors of [row.factors, undefined]) {
      await bodyOf(importAt(both, { ...row, role: 'local_admin', factors }, { overwrite: true }), 200);
      expect(outcome(await logInWith(both, user, proof))).toBe('401 invalid_credentials');
    }

    await cluster.asAdmin(`/api/v1/users/${user.username}/factors`, { method: 'DELETE' });
    const { refresh_token } = await cluster.login(user);
    expect((await importAt(both, { ...row, role: 'local_admin' }, { overwrite: true })).body.updated).toBe(1);
    expect(outcome(await logIn(both, user))).toBe('401 second_factor_required');
    expect(outcome(await post(both, '/refresh', { refresh_token }))).toBe('401 invalid_token');
  });
});
