import {
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  IssuerApi,
  startCluster,
  testRoot,
} from '../../support/index.js';
import { logIn, outcome, refresh, tally, userPath } from '../issuer/scene.js';
import { OtpApp, SoftPasskey } from './authenticators.js';
import { addTotp, begin, eventsOf, logInWith, ORIGIN, post, userWithTotp, WITH_FACTORS } from './steps.js';

const ROLE = 'local_admin';

let cluster: Cluster;
let strict: App;
/** Stands for the time before the setting. */
let lenient: App;

beforeAll(async () => {
  cluster = await startCluster({ root: await testRoot(), env: WITH_FACTORS });
  lenient = cluster.issuer;
  strict = await cluster.addIssuer({ KEYMESH_SECOND_FACTOR_ROLES: ROLE });
}, 120_000);

const enrol = (route: string, json: object) => post(strict, `/login/enrolment/${route}`, json);

async function beginTotp(challenge: string) {
  return new OtpApp((await bodyOf(enrol('totp', { challenge }), 201)).secret);
}

test('someone who has not enrolled gets a challenge that can only enrol, and then a session', async () => {
  const user = await cluster.createUser({ role: ROLE });
  const { challenge, ...answer } = await begin(strict, user, { audience: 'inventory' });
  expect(answer).toEqual({
    error: 'second_factor_required',
    message: expect.any(String),
    expires_in: 900,
    methods: [],
    enrol: ['totp', 'passkey'],
  });
  expect(outcome(await strict.request('/api/v1/me', { token: challenge }))).toBe('401 invalid_token');

  const app = await beginTotp(challenge);
  const otp = app.next();
  expect(outcome(await post(strict, '/login/second-factor', { challenge, otp }))).toBe(
    '401 invalid_credentials',
  );
  const login = await bodyOf(enrol('totp/confirm', { challenge, otp }), 200);
  expect(login.recovery_codes).toHaveLength(10);
  const { token } = await bodyOf(refresh(strict, login.refresh_token), 200);
  expect(claimsOf(token)).toMatchObject({ role: ROLE, aud: 'inventory', amr: ['pwd', 'otp', 'mfa'] });
  expect(outcome(await enrol('totp', { challenge }))).toBe('401 invalid_credentials');
  expect(outcome(await logInWith(strict, user, { otp: app.next() }))).toBe('200');
});

test('a passkey will do', async () => {
  const { challenge } = await begin(strict, await cluster.createUser({ role: ROLE }));
  const { passkey_options } = await bodyOf(enrol('passkeys/options', { challenge }), 200);
  const passkey = new SoftPasskey(ORIGIN).create(passkey_options);
  const { token } = await bodyOf(enrol('passkeys', { challenge, passkey }), 200);
  expect(claimsOf(token).amr).toEqual(['pwd', 'swk', 'mfa']);
});

test('other roles log in as before', async () => {
  expect(outcome(await logIn(strict, await cluster.createUser()))).toBe('200');
});

test('the password does not let anyone enrol over a factor, or beside it in a race', async () => {
  const enrolled = await userWithTotp(cluster, ROLE);
  expect(outcome(await enrol('totp', await begin(strict, enrolled)))).toBe('401 invalid_credentials');

  const user = await cluster.createUser({ role: ROLE });
  const [first, second, late] = [
    await begin(strict, user),
    await begin(strict, user),
    await begin(strict, user),
  ];
  const bodies = [];
  for (const { challenge } of [first, second])
    bodies.push({ challenge, otp: (await beginTotp(challenge)).next() });
  const answers = await Promise.all(bodies.map((body) => enrol('totp/confirm', body)));
  expect(tally(answers)).toEqual({ '200': 1, '401 invalid_credentials': 1 });
  expect(outcome(await enrol('totp', late))).toBe('401 invalid_credentials');
});

test('a user who is disabled meanwhile does not enrol', async () => {
  const user = await cluster.createUser({ role: ROLE });
  const { challenge } = await begin(strict, user);
  const app = await beginTotp(challenge);
  await cluster.asAdmin(userPath(user), { method: 'PATCH', json: { disabled: true } });
  expect(outcome(await enrol('totp/confirm', { challenge, otp: app.next() }))).toBe(
    '401 invalid_credentials',
  );
  expect((await cluster.asAdmin(userPath(user))).body.second_factors).toEqual([]);
});

test('a refresh or a step up never gives the role to a session that had only a password', async () => {
  const promoted = await cluster.createUser();
  const beforePromotion = await new IssuerApi(() => strict.url).login(promoted);
  await cluster.asAdmin(userPath(promoted), { method: 'PATCH', json: { role: ROLE } });
  const old = await cluster.createUser({ role: ROLE });
  const beforeSetting = await cluster.login(old, { at: lenient });
  const enrolled = await userWithTotp(cluster, ROLE);

  for (const [{ refresh_token }, { password }] of [
    [beforePromotion, promoted],
    [beforeSetting, old],
  ] as const) {
    expect(outcome(await refresh(strict, refresh_token))).toBe('401 insufficient_user_authentication');
    expect((await post(strict, '/refresh/step-up', { refresh_token, password })).status).toBe(401);
  }

  const { refresh_token } = enrolled.session;
  expect(outcome(await refresh(strict, refresh_token))).toBe('401 insufficient_user_authentication');
  const raised = await bodyOf(
    post(strict, '/refresh/step-up', { refresh_token, otp: enrolled.app.next() }),
    200,
  );
  expect(outcome(await refresh(strict, raised.refresh_token))).toBe('200');
});

test('the last factor cannot be removed, and after a reset the user enrols again', async () => {
  const user = await userWithTotp(cluster, ROLE);
  const { token } = await bodyOf(logInWith(strict, user, { otp: user.app.next() }), 200);
  const json = { password: user.password };
  expect(outcome(await strict.request('/api/v1/me/totp', { method: 'DELETE', json, token }))).toBe(
    '409 conflict',
  );
  await cluster.asAdmin(`${userPath(user)}/factors`, { method: 'DELETE' });
  expect((await begin(strict, user)).enrol).toContain('totp');
});

test('a session that once had a factor does not get the role while the account has none', async () => {
  const user = await userWithTotp(cluster);
  const { token, refresh_token } = await bodyOf(logInWith(strict, user, { otp: user.app.next() }), 200);
  const json = { password: user.password };
  expect(outcome(await strict.request('/api/v1/me/totp', { method: 'DELETE', json, token }))).toBe('204');
  await cluster.asAdmin(userPath(user), { method: 'PATCH', json: { role: ROLE } });

  const refused = await refresh(strict, refresh_token);
  expect(outcome(refused)).toBe('401 insufficient_user_authentication');
  expect(refused.body.message).toMatch(/the account has none/);
  expect(outcome(await post(strict, '/refresh/step-up', { refresh_token, ...json }))).toBe(
    '401 insufficient_user_authentication',
  );
  expect((await begin(strict, user)).enrol).toContain('totp');
});

test('a reset voids the enrolment of a login that has no session yet', async () => {
  const user = await cluster.createUser({ role: ROLE });
  const { challenge } = await begin(strict, user);
  const app = await beginTotp(challenge);
  await bodyOf(cluster.asAdmin(`${userPath(user)}/factors`, { method: 'DELETE' }), 204);

  expect(outcome(await enrol('totp/confirm', { challenge, otp: app.next() }))).toBe(
    '401 invalid_credentials',
  );
  expect(outcome(await enrol('passkeys/options', { challenge }))).toBe('401 invalid_credentials');
});

describe('a reset', () => {
  const reset = (user: { username: string }) =>
    cluster.asAdmin(`${userPath(user)}/factors`, { method: 'DELETE' });

  test('ends the sessions of an account that has no factor, and is audited', async () => {
    const user = await cluster.createUser();
    const { token, refresh_token } = await cluster.login(user);
    expect(outcome(await reset(user))).toBe('204');
    expect(outcome(await lenient.request('/api/v1/me', { token }))).toBe('401 revoked_token');
    expect((await refresh(lenient, refresh_token)).status).toBe(401);
    expect((await eventsOf(cluster, user)).at(-1)).toMatchObject({ event: 'factors.reset', actor: 'admin' });
    expect(outcome(await reset({ username: 'nobody' }))).toBe('404 not_found');
  });

  test('works while Redis is out of memory', async () => {
    const user = await userWithTotp(cluster);
    await cluster.redis.client.config('SET', 'maxmemory', '1');
    const answer = await reset(user).finally(() => cluster.redis.client.config('SET', 'maxmemory', '0'));
    expect(outcome(answer)).toBe('204');
    expect((await refresh(lenient, user.session.refresh_token)).status).toBe(401);
  });
});

describe("an enrolled account's password", () => {
  const NEXT = 'another long password 71';

  test('is changed only with a recent second factor', async () => {
    const user = await userWithTotp(cluster);
    const json = { current_password: user.password, new_password: NEXT };
    const refused = await post(lenient, '/me/password', json, user.session.token);
    expect(outcome(refused)).toBe('401 insufficient_user_authentication');
    expect(refused.headers.get('www-authenticate')).toContain('max_age');

    const { token } = await bodyOf(logInWith(lenient, user, { otp: user.app.next() }), 200);
    expect(outcome(await post(lenient, '/me/password', json, token))).toBe('204');
    await begin(lenient, { ...user, password: NEXT });
  });

  test("is no easier to change by the admin's route, for the admin's own account", async () => {
    const admin = await cluster.createUser({ role: 'global_admin' });
    const { token, refresh_token } = await cluster.login(admin, { audience: 'keymesh' });
    const { app } = await addTotp(lenient, admin, token);
    const patch = async (user: { username: string }, json: object, bearer = token) =>
      outcome(await lenient.request(userPath(user), { method: 'PATCH', json, token: bearer }));
    for (const password of [NEXT, null]) {
      expect(await patch(admin, { password })).toBe('401 insufficient_user_authentication');
    }
    expect(await patch(await userWithTotp(cluster), { password: NEXT })).toBe('200');

    const raised = await bodyOf(post(lenient, '/refresh/step-up', { refresh_token, otp: app.next() }), 200);
    expect(await patch(admin, { password: NEXT }, raised.token)).toBe('200');
  });
});
