import { bodyOf, claimsOf, type Cluster, type Credentials, startCluster } from '../../support/index.js';
import { describeOnTerminal, failure, Operator } from '../cli/operator.js';
import { logIn, outcome } from '../issuer/scene.js';
import { inDigits, OtpApp } from './authenticators.js';
import { logInWith, userWithPasskey, userWithTotp, WITH_FACTORS } from './steps.js';

const MUST_ENROL = 'local_admin';
const RECOVERY_CODES = /(?:[\da-z]{4}-){5}[\da-z]{4}/g;

let cluster: Cluster;
let url: string;

beforeAll(async () => {
  cluster = await startCluster({ env: { ...WITH_FACTORS, KEYMESH_SECOND_FACTOR_ROLES: MUST_ENROL } });
  url = cluster.issuer.url;
}, 120_000);

const login = ({ username }: Credentials, ...more: string[]) => ['login', username, '--url', url, ...more];

test('login takes a code or a recovery code with --otp, and says so when it has none', async () => {
  const admin = await userWithTotp(cluster, 'global_admin');
  const [operator, input] = [new Operator(), admin.password];
  expect(await operator.run(login(admin), { input })).toEqual(failure(/second factor.*--otp/));
  expect(await operator.run(login(admin, '--otp', admin.app.wrong), { input })).toEqual(failure(/is wrong/));

  for (const code of [admin.app.next().replace(/^.../, '$& '), admin.codes[0]!.toUpperCase()]) {
    await operator.json(login(admin, '--otp', code), { input });
    const { ordinary, issuer } = operator.savedLogin(url);
    for (const { token } of [ordinary, issuer]) expect(claimsOf(token).amr).toContain('mfa');
  }
  expect(await operator.json(['factors', 'list', admin.username])).toMatchObject({ recovery_codes_left: 9 });
});

test('a script adds an app, and steps up to change its factors', async () => {
  const user = await cluster.createUser();
  const [operator, input] = [await Operator.loggedIn(url, user), user.password];
  const app = new OtpApp((await operator.json(['factors', 'add-app'], { input })).secret);
  const { recovery_codes: first } = await operator.json(['factors', 'confirm-app', app.next()]);
  expect(outcome(await logIn(cluster.issuer, user))).toBe('401 second_factor_required');

  expect(await operator.run(['factors', 'remove-app'], { input })).toEqual(failure(/--otp/));
  const renewed = await operator.json(['factors', 'new-recovery-codes', '--otp', first[0]], { input });
  expect(new Set([...first, ...renewed.recovery_codes]).size).toBe(20);
  await operator.json(['factors', 'remove-app'], { input });
  expect(outcome(await logIn(cluster.issuer, user))).toBe('200');
});

test('step-up raises the session whose token is printed, and a passkey is removed by its name', async () => {
  const user = await userWithPasskey(cluster);
  const [operator, input] = [new Operator(), user.password];
  await operator.json(login(user, '--otp', user.codes[0]!), { input });
  const before = operator.savedLogin(url).ordinary;
  const { auth_time } = await operator.json(['step-up', '--otp', user.codes[1]!]);
  const token = (await operator.run(['token', 'print'])).stdout.trim();
  expect(token).not.toBe(before.token);
  expect(claimsOf(token)).toMatchObject({ auth_time, sid: claimsOf(before.token).sid });

  await operator.json(['factors', 'remove-passkey', 'Passkey'], { input });
  expect(outcome(await logIn(cluster.issuer, user))).toBe('200');
});

test('codes may be typed in the digits of any script', async () => {
  const user = await userWithTotp(cluster);
  const recovery = user.codes.find((code) => /\d/.test(code))!;
  // Adlam's digits lie outside the basic plane, so each is two characters to JavaScript.
  for (const code of [inDigits(user.app.next(), 0x1e950), inDigits(recovery, 0x6f0)]) {
    await new Operator().json(login(user, '--otp', code), { input: user.password });
  }
});

test('a password is changed with a code, if the last one is too old', async () => {
  const user = await cluster.createUser();
  const operator = await Operator.loggedIn(url, user);
  const app = new OtpApp((await operator.json(['factors', 'add-app'], { input: user.password })).secret);
  await operator.json(['factors', 'confirm-app', app.next()]);

  const password = 'another long password 71';
  const input = `${user.password}\n${password}\n`;
  expect(await operator.run(['users', 'password'], { input })).toEqual(failure(/--otp/));
  const { code, stderr } = await operator.run(['users', 'password', '--otp', app.next()], { input });
  expect([code, stderr]).toEqual([0, expect.stringContaining('Log in again')]);
  expect(outcome(await logIn(cluster.issuer, { ...user, password }))).toBe('401 second_factor_required');
});

test("an admin resets a user's factors", async () => {
  const user = await userWithTotp(cluster);
  const operator = await Operator.loggedIn(url);
  expect((await operator.run(['users', 'show', user.username])).stdout).toMatch(/^second factor +totp$/m);
  await operator.json(['factors', 'reset', user.username]);
  expect(outcome(await logIn(cluster.issuer, user))).toBe('200');
});

test('recover-admin removes the factors of a locked-out admin, unless told to keep them', async () => {
  const admin = { ...(await userWithTotp(cluster, 'global_admin')), password: 'another long password 71' };
  // No data key, and a setting that an issuer would refuse without one.
  const operator = new Operator({
    KEYMESH_REDIS_URL: cluster.redis.url,
    KEYMESH_PUBLIC_URL: 'http://auth.example.com',
    KEYMESH_SECOND_FACTOR_ROLES: MUST_ENROL,
  });
  const recover = (...more: string[]) =>
    operator.json(['recover-admin', admin.username, ...more], { input: admin.password });
  await recover('--keep-factors');
  const { refresh_token } = await bodyOf(logInWith(cluster.issuer, admin, { otp: admin.app.next() }), 200);

  expect((await recover()).message).toMatch(/second factors are removed/);
  expect(outcome(await logIn(cluster.issuer, admin))).toBe('200');
  expect((await cluster.issuer.request('/api/v1/refresh', { json: { refresh_token } })).status).toBe(401);
});

describeOnTerminal('on a terminal', () => {
  test('login asks for the code, and again after a wrong one', async () => {
    const user = await userWithTotp(cluster);
    const { code, screen } = await new Operator().onTerminal(
      login(user),
      [/Password: /, `${user.password}\r`],
      [/recovery code: /, `${user.app.wrong}\r`],
      [/is wrong[^]*recovery code: /, `${inDigits(user.app.next(), 0x660)}\r`],
    );
    expect([code, screen]).toEqual([0, expect.stringContaining('Logged in')]);
  });

  test('login leads a user who must enrol through it', async () => {
    const user = await cluster.createUser({ role: MUST_ENROL });
    const operator = new Operator();
    expect(await operator.run(login(user), { input: user.password })).toEqual(failure(/on a terminal/));
    const { code, screen } = await operator.onTerminal(
      login(user),
      [/Password: /, `${user.password}\r`],
      [/Code from the app: /, (shown) => `${new OtpApp(/the key (\w+)/.exec(shown)![1]!).next()}\r`],
    );
    const codes = screen.match(RECOVERY_CODES) ?? [];
    expect([code, screen, codes.length]).toEqual([0, expect.stringContaining('█'), 10]);
    expect(outcome(await logInWith(cluster.issuer, user, { recovery_code: codes[0] }))).toBe('200');
  });
});
