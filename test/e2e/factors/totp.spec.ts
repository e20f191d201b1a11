import { type App, bodyOf, claimsOf, type Cluster, eventually, startCluster } from '../../support/index.js';
import {
  atService,
  logIn,
  metric,
  outcome,
  refresh,
  refusedAt,
  tally,
  times,
  userPath,
} from '../issuer/scene.js';
import { OtpApp } from './authenticators.js';
import { addTotp, begin, eventsOf, logInWith, post, userWithTotp, WITH_FACTORS } from './steps.js';

let cluster: Cluster;
let one: App;
let two: App;

beforeAll(async () => {
  cluster = await startCluster({
    issuers: 2,
    services: ['inventory'],
    env: { ...WITH_FACTORS, KEYMESH_HELP_DESK_ROLE: 'local_admin' },
  });
  [one, two] = cluster.issuers as [App, App];
}, 120_000);

const change = (user: { username: string }, json: object) =>
  bodyOf(cluster.asAdmin(userPath(user), { method: 'PATCH', json }), 200);
const factorsOf = (user: { username: string }) => bodyOf(cluster.asAdmin(`${userPath(user)}/factors`), 200);
const finish = (challenge: string, proof: object, at = one) =>
  post(at, '/login/second-factor', { challenge, ...proof });

describe('enrolling', () => {
  test('an account with no factor logs in with its password', async () => {
    const claims = claimsOf(await cluster.tokenFor('local_client'));
    expect(claims).toMatchObject({ amr: ['pwd'], auth_time: claims.iat });
  });

  test('nothing is required until the first code is confirmed, at any issuer', async () => {
    const user = await cluster.createUser({ username: 'zoë & co/#1' });
    const { token } = await cluster.login(user);
    const { secret, uri } = await bodyOf(post(one, '/me/totp', { password: user.password }, token), 201);
    const url = new URL(uri);
    expect(decodeURIComponent(`${url.protocol}//${url.host}${url.pathname}`)).toBe(
      'otpauth://totp/Keymesh:zoë & co/#1',
    );
    expect(url.searchParams.get('secret')).toBe(secret);
    expect(secret).toMatch(/^[A-Z2-7]{32}$/);
    const app = new OtpApp(secret);
    expect(outcome(await post(two, '/me/totp/confirm', { otp: app.wrong }, token))).toBe(
      '401 invalid_credentials',
    );
    const other = await cluster.login(user);

    const { recovery_codes } = await bodyOf(post(two, '/me/totp/confirm', { otp: app.next() }, token), 200);
    expect(new Set(recovery_codes).size).toBe(10);
    expect(await begin(one, user)).toEqual({
      error: 'second_factor_required',
      message: expect.any(String),
      challenge: expect.stringMatching(/^[\w-]{43}$/),
      expires_in: 300,
      methods: ['otp', 'recovery_code'],
    });
    await refusedAt(cluster.inventory, other.token);
    expect(await atService(cluster.inventory, token)).toBe('200');
    expect(outcome(await post(one, '/me/totp/confirm', { otp: app.next() }, token))).toBe(
      '400 invalid_request',
    );
    expect(await eventsOf(cluster, user)).toContainEqual(
      expect.objectContaining({ event: 'factor.added', actor: user.username, detail: { kind: 'totp' } }),
    );
  });

  test('needs the password, and only the session that began it can confirm, in ten tries', async () => {
    const user = await cluster.createUser();
    const [{ token }, other] = [await cluster.login(user), await cluster.login(user)];
    expect(outcome(await post(one, '/me/totp', { password: 'not it' }, token))).toBe(
      '401 invalid_credentials',
    );
    const app = new OtpApp(
      (await bodyOf(post(one, '/me/totp', { password: user.password }, token), 201)).secret,
    );
    const confirm = (otp: string, as: string) => post(one, '/me/totp/confirm', { otp }, as);

    expect(outcome(await confirm(app.at(OtpApp.step), other.token))).toBe('400 invalid_request');
    expect(tally(await Promise.all(times(14, () => confirm(app.wrong, token))))).toEqual({
      '401 invalid_credentials': 10,
      '400 invalid_request': 4,
    });
    expect(outcome(await confirm(app.next(), token))).toBe('400 invalid_request');
  });

  test('no secret, code or challenge is in Redis, the log or the audit trail as it is', async () => {
    const user = await userWithTotp(cluster);
    const { challenge } = await begin(one, user);
    const { client } = cluster.redis;
    const stored = [JSON.stringify(await eventsOf(cluster, user)), one.output];
    for (const key of await client.keys('*')) {
      const type = await client.type(key);
      if (type === 'string') stored.push((await client.get(key))!);
      if (type === 'hash') stored.push(key, JSON.stringify(await client.hgetall(key)));
    }
    expect(stored.join()).toContain('usedSteps');
    for (const secret of [user.app.secret, challenge, ...user.codes]) {
      expect(stored.join()).not.toContain(secret);
      expect(stored.join()).not.toContain(secret.replaceAll('-', ''));
    }
  });
});

describe('logging in', () => {
  test('gives a session whose amr and auth_time survive a refresh', async () => {
    const user = await userWithTotp(cluster);
    const { challenge } = await begin(one, user, { audience: 'inventory' });
    expect(await atService(cluster.inventory, challenge)).toBe('401 invalid_token');
    const session = await bodyOf(finish(challenge, { otp: user.app.next() }, two), 200);
    const { auth_time, iat, ...claims } = claimsOf(session.token);
    expect(claims).toMatchObject({ sub: user.username, aud: 'inventory', amr: ['pwd', 'otp', 'mfa'] });
    expect(auth_time).toBe(iat);

    await eventually(() => expect(Date.now() / 1000).toBeGreaterThan(Number(iat) + 1));
    const { token } = await bodyOf(refresh(one, session.refresh_token), 200);
    expect(claimsOf(token)).toMatchObject({ amr: ['pwd', 'otp', 'mfa'], auth_time });
    expect(await metric(one, 'keymesh_logins_total{outcome="challenged"}')).toBeGreaterThan(0);
    expect(await metric(two, 'keymesh_factor_checks_total{outcome="succeeded"}')).toBeGreaterThan(0);
  });

  test('a wrong password says nothing about the factor', async () => {
    const [enrolled, plain] = [await userWithTotp(cluster), await cluster.createUser()];
    const answerFor = async ({ username }: typeof plain) =>
      (await logIn(one, { username, password: 'no' })).text;
    expect(await answerFor(enrolled)).toBe(await answerFor(plain));
  });

  test('a code works once, across issuers and in a race, and replays bring no lock', async () => {
    const user = await userWithTotp(cluster);
    const challenges = [];
    for (let count = 0; count < 16; count++) challenges.push((await begin(one, user)).challenge);
    const otp = user.app.next();
    const answers = await Promise.all(
      challenges.map((each, index) => finish(each, { otp }, index % 2 ? one : two)),
    );
    expect(tally(answers)).toEqual({ '200': 1, '401 invalid_credentials': 15 });
    expect((await logInWith(two, user, { otp })).body.message).toMatch(/used already/);
  });

  test('the code that confirmed the app does not log in', async () => {
    const user = await cluster.createUser();
    const { token } = await cluster.login(user);
    const app = new OtpApp(
      (await bodyOf(post(one, '/me/totp', { password: user.password }, token), 201)).secret,
    );
    const otp = app.next();
    await bodyOf(post(one, '/me/totp/confirm', { otp }, token), 200);
    expect(outcome(await logInWith(two, user, { otp }))).toBe('401 invalid_credentials');
  });

  test('a challenge survives a wrong code, and works once', async () => {
    const user = await userWithTotp(cluster);
    const { challenge } = await begin(one, user);
    expect(outcome(await finish(challenge, { otp: user.app.wrong }))).toBe('401 invalid_credentials');
    const answers = await Promise.all(
      user.codes
        .slice(0, 6)
        .map((recovery_code, index) => finish(challenge, { recovery_code }, index % 2 ? one : two)),
    );
    expect(tally(answers)).toEqual({ '200': 1, '401 invalid_credentials': 5 });
    expect((await factorsOf(user)).recovery_codes_left).toBe(9);
  });

  test("another user's code is refused", async () => {
    const [user, other] = [await userWithTotp(cluster), await userWithTotp(cluster)];
    for (const proof of [{ otp: other.app.next() }, { recovery_code: other.codes[0] }]) {
      expect(outcome(await logInWith(one, user, proof))).toBe('401 invalid_credentials');
    }
  });

  test('an expired challenge is refused', async () => {
    const user = await userWithTotp(cluster);
    const { client } = cluster.redis;
    const before = await client.keys('*challenge:*');
    const { challenge } = await begin(one, user);
    const [key] = (await client.keys('*challenge:*')).filter((name) => !before.includes(name));
    expect(await client.ttl(key!)).toBeGreaterThan(0);
    expect(await client.ttl(key!)).toBeLessThanOrEqual(300);

    // As if Redis's clock stood still, and only the issuer's said that the time is up.
    const data = JSON.parse((await client.hget(key!, 'data'))!);
    await client.hset(key!, 'data', JSON.stringify({ ...data, expiresMs: data.expiresMs - 300_000 }));
    const otp = user.app.next();
    expect((await finish(challenge, { otp })).body.message).toMatch(/challenge has expired/);
    await client.hset(key!, 'data', JSON.stringify(data));
    await client.pexpire(key!, 0);
    expect((await finish(challenge, { otp })).body.message).toMatch(/challenge has expired/);
    expect(outcome(await logInWith(one, user, { otp }))).toBe('200');
  });

  test.each<[string, (user: any) => Promise<unknown>]>([
    ['is disabled', (user) => change(user, { disabled: true })],
    [
      'is disabled and enabled',
      (user) => change(user, { disabled: true }).then(() => change(user, { disabled: false })),
    ],
    ['gets a new password', (user) => change(user, { password: 'another long password 71' })],
    ['logs out everywhere', (user) => bodyOf(post(one, '/logout', { all: true }, user.session.token), 204)],
    ['has their factors reset', (user) => cluster.asAdmin(`${userPath(user)}/factors`, { method: 'DELETE' })],
    [
      'is deleted and made again',
      async ({ username, password }) => {
        await cluster.asAdmin(userPath({ username }), { method: 'DELETE' });
        await cluster.login(await cluster.createUser({ username, password }));
      },
    ],
  ])('a user who %s between the two steps is refused', async (_what, meanwhile) => {
    const user = await userWithTotp(cluster);
    const { challenge } = await begin(one, user);
    await meanwhile(user);
    const answer = await finish(challenge, { otp: user.app.next() }, two);
    expect([answer.status, answer.body.message]).toEqual([401, expect.stringMatching(/Start again/)]);
  });

  test('one code finishes two logins of one user, and no login of another', async () => {
    const [user, stranger] = [await userWithTotp(cluster), await userWithTotp(cluster)];
    const { challenge } = await begin(one, user);
    const otp = user.app.next();
    for (const other_challenge of [challenge, (await begin(one, stranger)).challenge]) {
      expect(outcome(await finish(challenge, { otp, other_challenge }))).toBe('400 invalid_request');
    }
    const other_challenge = (await begin(two, user, { audience: 'keymesh' })).challenge;
    const answer = await bodyOf(finish(challenge, { otp, other_challenge }), 200);
    expect([claimsOf(answer.token).aud, claimsOf(answer.other.token).aud]).toEqual([undefined, 'keymesh']);
    expect(outcome(await finish(other_challenge, { recovery_code: user.codes[0] }))).toBe(
      '401 invalid_credentials',
    );
  });

  test('a cookie is set only by the second step, which is checked for forgery too', async () => {
    const user = await userWithTotp(cluster);
    const first = await post(one, '/login', {
      username: user.username,
      password: user.password,
      cookie: true,
    });
    expect(first.headers.get('set-cookie')).toBeNull();
    const json = { challenge: first.body.challenge, otp: user.app.next() };
    const headers = { origin: 'https://elsewhere.example' };
    expect(outcome(await one.request('/api/v1/login/second-factor', { json, headers }))).toBe(
      '403 forbidden',
    );
    const answer = await post(one, '/login/second-factor', json);
    expect(answer.headers.get('set-cookie')).toMatch(/keymesh_refresh=.*HttpOnly/);
    expect(answer.body).not.toHaveProperty('refresh_token');
  });

  test('takes codes as people type and paste them', async () => {
    const user = await userWithTotp(cluster);
    const { challenge } = await begin(one, user);
    const otp = ` ${user.app.next().replace(/^.../, '$&\u00a0')}\n`;
    expect(outcome(await one.request('/api/v1/login/second-factor', { form: { challenge, otp } }))).toBe(
      '200',
    );
    const spellings = [
      (code: string) => code.toUpperCase(),
      (code: string) => code.replaceAll('-', ''),
      (code: string) => `${code.replaceAll('-', ' – ').replaceAll('0', 'O').replaceAll('1', 'l')}\r\n`,
    ];
    for (const [index, spell] of spellings.entries()) {
      expect(outcome(await logInWith(one, user, { recovery_code: spell(user.codes[index]!) }))).toBe('200');
    }
  });

  test.each([
    [{}, /exactly one of/],
    [{ otp: '123456', recovery_code: 'a'.repeat(24) }, /exactly one of/],
    [{ otp: '12345' }, /^otp must be 6 digits/],
    [{ otp: ['123456', '654321'] }, /^otp must be a string/],
    [{ recovery_code: '123456' }, /^recovery_code must be six groups/],
    [{ passkey: { id: 'a' } }, /^passkey.response is required/],
  ])('names what is wrong with %j', async (proof, message) => {
    const answer = await finish('any', proof);
    expect([answer.status, answer.body.message]).toEqual([400, expect.stringMatching(message)]);
  });
});

describe('guessing', () => {
  test('stops at ten, whatever the challenge, address, issuer, eviction or password', async () => {
    const user = await userWithTotp(cluster);
    const challenges = [];
    for (let count = 0; count < 30; count++) challenges.push((await begin(one, user)).challenge);
    const guesses = challenges.map((challenge, index) =>
      (index % 2 ? one : two).request('/api/v1/login/second-factor', {
        json: { challenge, otp: user.app.wrong },
        headers: { 'x-forwarded-for': `192.0.2.${index}` },
      }),
    );
    expect(tally(await Promise.all(guesses))).toEqual({
      '401 invalid_credentials': 10,
      '429 too_many_requests': 20,
    });

    // All that a volatile-* policy may take.
    const { client } = cluster.redis;
    for (const key of await client.keys('*')) if ((await client.ttl(key)) > 0) await client.del(key);
    user.password = 'another long password 71';
    await change(user, { password: user.password });
    const otp = user.app.next();
    const locked = await logInWith(one, user, { otp });
    expect(outcome(locked)).toBe('429 too_many_requests');
    expect(Number(locked.headers.get('retry-after'))).toBeGreaterThan(1);
    expect((await factorsOf(user)).locked_until).toBeGreaterThan(Date.now() / 1000);
    const failures = (await eventsOf(cluster, user)).filter(({ event }) => event === 'login.failed');
    expect(failures.at(-1).detail).toEqual({ reason: 'wrong_otp', in_a_row: 10, locked_for: 60 });

    // Its owner is not locked out.
    expect(outcome(await logInWith(one, user, { recovery_code: user.codes[0] }))).toBe('200');
    expect(outcome(await logInWith(one, user, { otp }))).toBe('200');
  });

  test("an admin's unlock lifts the limit and voids a challenge, and the help desk's gives no more guesses", async () => {
    const user = await userWithTotp(cluster);
    const { challenge } = await begin(one, user);
    await Promise.all(times(10, () => finish(challenge, { otp: user.app.wrong })));
    const otp = user.app.next();
    expect(outcome(await finish(challenge, { otp }))).toBe('429 too_many_requests');
    const helper = await cluster.login(await cluster.createUser({ role: 'local_admin' }), {
      audience: 'keymesh',
    });
    await bodyOf(one.request(`${userPath(user)}/unlock`, { json: {}, token: helper.token }), 200);
    expect(outcome(await logInWith(one, user, { otp }))).toBe('429 too_many_requests');
    const { challenge: earlier } = await begin(one, user);
    await bodyOf(cluster.asAdmin(`${userPath(user)}/unlock`, { json: {} }), 200);
    expect(outcome(await finish(earlier, { otp }))).toBe('401 invalid_credentials');
    expect(outcome(await logInWith(one, user, { otp }))).toBe('200');
  });

  test('a recovery code works once, and guesses at them stop too', async () => {
    const user = await userWithTotp(cluster);
    const proof = { recovery_code: user.codes[0] };
    const challenges = [(await begin(one, user)).challenge, (await begin(one, user)).challenge];
    const race = await Promise.all([finish(challenges[0], proof, one), finish(challenges[1], proof, two)]);
    expect(tally(race)).toEqual({ '200': 1, '401 invalid_credentials': 1 });
    const { challenge } = await begin(one, user);
    expect(tally(await Promise.all(times(12, () => finish(challenge, proof))))).toEqual({
      '401 invalid_credentials': 9,
      '429 too_many_requests': 3,
    });
    expect(await eventsOf(cluster, user)).toContainEqual(
      expect.objectContaining({ event: 'recovery_code.used', detail: { left: 9 } }),
    );
  });
});

describe('changing factors', () => {
  const remove = ({ password }: { password: string }, token: string) =>
    one.request('/api/v1/me/totp', { method: 'DELETE', json: { password }, token });

  test('needs the password and a recent second factor, and ends the other sessions', async () => {
    const user = await userWithTotp(cluster);
    const { password, session } = user;
    for (const path of ['/me/totp', '/me/passkeys/options', '/me/recovery-codes']) {
      expect(outcome(await post(one, path, { password }, session.token))).toBe(
        '401 insufficient_user_authentication',
      );
    }
    expect((await remove(user, session.token)).headers.get('www-authenticate')).toMatch(/max_age="300"/);

    const { token } = await bodyOf(logInWith(one, user, { otp: user.app.next() }), 200);
    expect(outcome(await remove({ password: 'not it' }, token))).toBe('401 invalid_credentials');
    expect(outcome(await remove(user, token))).toBe('204');
    await refusedAt(cluster.inventory, session.token);
    expect(await bodyOf(one.request('/api/v1/me/factors', { token }), 200)).toEqual({
      totp: null,
      passkeys: [],
      recovery_codes_left: 0,
      required: false,
      available: ['totp', 'passkey'],
    });
    expect(outcome(await logIn(one, user))).toBe('200');
    expect((await eventsOf(cluster, user)).map(({ event }) => event)).toContain('factor.removed');
  });

  test('a new app, or new recovery codes, void the old', async () => {
    const user = await userWithTotp(cluster);
    const { token } = await bodyOf(logInWith(one, user, { recovery_code: user.codes[0] }), 200);
    const second = await addTotp(one, user, token);
    const renewed = await bodyOf(post(one, '/me/recovery-codes', { password: user.password }, token), 200);
    for (const proof of [
      { otp: user.app.next() },
      { recovery_code: user.codes[1] },
      { recovery_code: second.codes[0] },
    ]) {
      expect(outcome(await logInWith(one, user, proof))).toBe('401 invalid_credentials');
    }
    for (const proof of [{ otp: second.app.next() }, { recovery_code: renewed.recovery_codes[0] }]) {
      expect(outcome(await logInWith(one, user, proof))).toBe('200');
    }
  });

  test("a password reset removes no factor, and an admin's reset removes all", async () => {
    const user = { ...(await userWithTotp(cluster)), password: 'another long password 71' };
    await change(user, { password: user.password });
    const { token } = await bodyOf(logInWith(one, user, { otp: user.app.next() }), 200);
    const path = `${userPath(user)}/factors`;
    expect((await bodyOf(cluster.asAdmin(userPath(user)), 200)).second_factors).toEqual(['totp']);
    expect(outcome(await one.request(path, { method: 'DELETE', token }))).toBe('403 forbidden');

    expect(outcome(await cluster.asAdmin(path, { method: 'DELETE' }))).toBe('204');
    await refusedAt(cluster.inventory, token);
    expect(outcome(await logIn(one, user))).toBe('200');
    expect(await eventsOf(cluster, user)).toContainEqual(
      expect.objectContaining({ event: 'factors.reset', actor: 'admin', detail: { removed: ['totp'] } }),
    );
    expect(outcome(await cluster.asAdmin('/api/v1/users/admin/factors', { method: 'DELETE' }))).toBe(
      '409 conflict',
    );
    expect(outcome(await cluster.asAdmin('/api/v1/users/nobody/factors', { method: 'DELETE' }))).toBe(
      '404 not_found',
    );
  });
});

describe('stepping up', () => {
  const stepUp = (refresh_token: string, proof: object) =>
    post(two, '/refresh/step-up', { refresh_token, ...proof });

  test('raises the same session, and leaves a copy of its refresh token worthless at once', async () => {
    const user = await userWithTotp(cluster);
    const { refresh_token: earlier, token: weak } = user.session;
    const { refresh_token } = await bodyOf(refresh(one, earlier), 200);
    expect(await bodyOf(post(one, '/refresh/step-up/options', { refresh_token }), 200)).toEqual({
      methods: ['otp', 'recovery_code'],
    });
    expect(outcome(await stepUp(refresh_token, { otp: user.app.wrong }))).toBe('401 invalid_credentials');
    expect(outcome(await stepUp(refresh_token, { password: user.password }))).toBe('400 invalid_request');

    const raised = await bodyOf(stepUp(refresh_token, { otp: user.app.next() }), 200);
    const { amr, auth_time, iat, sid } = claimsOf(raised.token);
    expect([amr, auth_time, sid]).toEqual([['pwd', 'otp', 'mfa'], iat, claimsOf(weak).sid]);
    for (const copy of [earlier, refresh_token])
      expect(outcome(await refresh(one, copy))).toBe('401 invalid_token');
    expect(claimsOf((await bodyOf(refresh(one, raised.refresh_token), 200)).token).amr).toContain('mfa');
    expect((await eventsOf(cluster, user)).map(({ event }) => event)).toContain('session.raised');
  });

  test('meets the demand of a forward-auth path', async () => {
    const user = await userWithTotp(cluster);
    const verify = (parts: string, token: string) =>
      one.request(`/api/v1/verify/inventory;${parts}`, { token });
    const { token: weak, refresh_token } = user.session;
    const refused = await verify('second_factor=true;max_age=5m', weak);
    expect(outcome(refused)).toBe('401 insufficient_user_authentication');
    expect(refused.headers.get('www-authenticate')).toMatch(
      /^Bearer error="insufficient_user_authentication".* acr_values="mfa", max_age="300"$/,
    );
    expect(outcome(await verify('second_factor=true;role=nobody', weak))).toBe('403 forbidden');
    expect(outcome(await verify('second_factor=false;max_age=300', weak))).toBe('200');

    const { token } = await bodyOf(stepUp(refresh_token, { otp: user.app.next() }), 200);
    expect(outcome(await verify('second_factor=true;max_age=5m', token))).toBe('200');
    await eventually(async () =>
      expect(outcome(await verify('max_age=1s', token))).toBe('401 insufficient_user_authentication'),
    );
    for (const slip of ['second_factor', 'second_factor=yes', 'max_age=', 'max_age=0', 'max_age=5mn']) {
      const { status, body } = await verify(slip, token);
      expect([status, body.message]).toEqual([400, expect.stringMatching(/^(second_factor|max_age) must/)]);
    }
  });

  test('shares the limit on guesses, and takes no access token or ended session', async () => {
    const user = await userWithTotp(cluster);
    const { token, refresh_token } = user.session;
    const otp = user.app.next();
    expect(outcome(await stepUp(token, { otp }))).toBe('401 invalid_token');
    await Promise.all(times(10, () => stepUp(refresh_token, { otp: user.app.wrong })));
    expect(outcome(await logInWith(one, user, { otp }))).toBe('429 too_many_requests');
    await bodyOf(post(one, '/logout', {}, token), 204);
    expect(outcome(await stepUp(refresh_token, { recovery_code: user.codes[0] }))).toBe('401 invalid_token');
    expect((await factorsOf(user)).recovery_codes_left).toBe(10);
  });

  test('an account with no factor renews auth_time with its password, and gains no mfa', async () => {
    const user = await cluster.createUser();
    const { token, refresh_token } = await cluster.login(user, { audience: 'inventory' });
    expect((await post(one, '/refresh/step-up/options', { refresh_token })).body).toEqual({
      methods: ['password'],
    });
    for (const proof of [{ password: 'not it' }, { otp: '123456' }, { recovery_code: 'a'.repeat(24) }]) {
      expect(outcome(await stepUp(refresh_token, proof))).toBe('401 invalid_credentials');
    }
    await eventually(() => expect(Date.now() / 1000).toBeGreaterThan(Number(claimsOf(token).iat) + 1));
    const claims = claimsOf((await bodyOf(stepUp(refresh_token, { password: user.password }), 200)).token);
    expect(claims).toMatchObject({ amr: ['pwd'], aud: 'inventory' });
    expect(claims.auth_time).toBeGreaterThan(claimsOf(token).auth_time);
  });
});
