import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import {
  bodyOf,
  type Cluster,
  type Credentials,
  eventually,
  onCleanup,
  startCluster,
  startProxy,
  startRedis,
  tempFolder,
  TestRoot,
  type Visit,
  Visitor,
} from '../../support/index.js';
import { OtpApp, SoftPasskey } from '../factors/authenticators.js';
import {
  begin,
  eventsOf,
  ORIGIN,
  post,
  userWithPasskey,
  userWithTotp,
  WITH_FACTORS,
} from '../factors/steps.js';
import { logIn, metric, outcome, QUICK, refresh, userPath } from '../issuer/scene.js';

const PUBLIC_URL = `${ORIGIN}/auth`;
const APP_ORIGIN = 'https://app.example.com';
const MUST_ENROL = 'local_admin';
const MARKUP = `"'><img src=x onerror=alert(1)>`;
const LOGO = '<svg xmlns="http://www.w3.org/2000/svg"/>';
const NEW_PASSWORD = 'walnut ferry 8812 drizzle';

const secretOn = ({ html }: Visit) => /secret=([A-Z2-7]+)/.exec(html)![1]!;
const codesOn = ({ text }: Visit) => text.match(/\b\w{4}(-\w{4}){5}\b/g) ?? [];
const optionsOn = ({ html }: Visit) =>
  JSON.parse(/data-options="([^"]*)"/.exec(html)![1]!.replaceAll('&quot;', '"').replaceAll('&amp;', '&'));

describe('the hosted pages, at two issuers with trust, under a path prefix', () => {
  let cluster: Cluster;
  let senders = 0;

  /** Each has an address of its own, so that no test is throttled for another's mistakes. */
  const newVisitor = (headers = {}, from = `10.1.0.${++senders}`) =>
    new Visitor(cluster.issuers, { publicUrl: PUBLIC_URL, headers: { 'x-forwarded-for': from, ...headers } });

  async function loggedIn(user: Credentials, app?: OtpApp) {
    const visitor = newVisitor();
    const next = await visitor.logIn(user);
    const account = app ? await visitor.submit(next, { otp: app.next() }) : next;
    expect(account.title).toBe('Your account');
    return { visitor, account };
  }

  const expectLoggedOut = async (visitor: Visitor) =>
    expect((await visitor.open('/account')).title).toBe('Log in');

  beforeAll(async () => {
    const logo = join(tempFolder(), 'logo.svg');
    writeFileSync(logo, LOGO);
    cluster = await startCluster({
      issuers: 2,
      root: new TestRoot(),
      env: {
        ...WITH_FACTORS,
        KEYMESH_PUBLIC_URL: PUBLIC_URL,
        KEYMESH_SITE_NAME: 'Tom & <Jerry>',
        KEYMESH_SITE_LOGO: logo,
        KEYMESH_SECOND_FACTOR_ROLES: MUST_ENROL,
        KEYMESH_CORS_ORIGINS: APP_ORIGIN,
        KEYMESH_THROTTLE_ACCOUNT_ADDRESS: '4',
      },
    });
  });

  describe('the login page', () => {
    test('has the name and logo, and stores nothing', async () => {
      const redis = new Redis(cluster.redis.url);
      onCleanup(() => redis.disconnect());
      const visitor = newVisitor();
      const page = await visitor.open('/login');
      expect(page).toMatchObject({ status: 200, title: 'Log in' });
      expect(page.text).toContain('Tom & <Jerry>');
      expect(page.html).toContain('src="/auth/pages/logo"');
      expect((await visitor.open('/pages/logo')).html).toBe(LOGO);
      expect(page.headers.getSetCookie()).toEqual([
        expect.stringMatching(/^__Host-keymesh_browser=[\w-]{43}; Path=\/; Secure; HttpOnly; SameSite=Lax$/),
      ]);
      expect(await redis.keys('*challenge*')).toEqual([]);
      expect(await redis.keys('*logins*')).toEqual([]);
    });

    test('cannot be framed, cached or read by a web app, and leaks no address', async () => {
      const { headers } = await newVisitor({ origin: APP_ORIGIN }).open('/login');
      expect(Object.fromEntries(headers)).toMatchObject({
        'content-security-policy': expect.stringMatching(/^default-src 'none'; .*frame-ancestors 'none'$/),
        'x-frame-options': 'DENY',
        'cache-control': 'no-store',
        'referrer-policy': 'no-referrer',
      });
      expect(headers.has('access-control-allow-origin')).toBe(false);
    });

    test('logs in by any spelling of the name, counts it, and then passes the browser on', async () => {
      const user = await cluster.createUser();
      const succeeded = async () => {
        const counts = cluster.issuers.map((at) => metric(at, 'keymesh_logins_total{outcome="succeeded"}'));
        return (await Promise.all(counts)).reduce((sum, count) => sum + count);
      };
      const before = await succeeded();
      const visitor = newVisitor();
      const account = await visitor.logIn({ ...user, username: ` ${user.username.toUpperCase()} ` });
      expect(account.text).toContain(`Logged in as ${user.username}`);
      expect(await succeeded()).toBe(before + 1);
      expect((await visitor.open('/login?return_to=/logout')).title).toBe('Log out?');
      expect((await visitor.open('/login?prompt=login')).forms[0]!.fields.username).toBe(user.username);
    });

    test('says the same of a wrong password, an unknown name and no name, and keeps the name as text', async () => {
      const { username } = await cluster.createUser();
      for (const name of [username, MARKUP, '', 'a:b']) {
        const page = await newVisitor().logIn({ username: name, password: MARKUP });
        expect(page).toMatchObject({
          status: 400,
          alert: expect.stringContaining('username or password is wrong'),
        });
        expect(page.forms[0]!.fields).toMatchObject({ username: name, password: '' });
        expect(page.html).not.toContain('<img src=x');
      }
      expect((await eventsOf(cluster, { username })).at(-1)).toMatchObject({ event: 'login.failed' });
    });

    test('shares its throttle with the API', async () => {
      const user = await cluster.createUser();
      const [wrong, from] = [{ ...user, password: 'wrong' }, '10.2.0.1'];
      const visitor = newVisitor({}, from);
      for (let round = 0; round < 2; round++) {
        await visitor.logIn(wrong);
        await logIn(cluster.issuer, wrong, from);
      }
      expect(await visitor.logIn(user)).toMatchObject({
        status: 429,
        alert: expect.stringMatching(/^There were too many attempts. Try again in \d+ minutes.$/),
      });
      expect(outcome(await logIn(cluster.issuer, user, from))).toBe('429 too_many_requests');
    });

    test('returns only to a path under the prefix', async () => {
      const user = await cluster.createUser();
      const visitor = newVisitor();
      const page = await visitor.open('/login?return_to=/logout%3Fa%3D1');
      expect((await visitor.logIn(user, page)).url.href).toBe(`${PUBLIC_URL}/logout?a=1`);
      for (const return_to of [
        'https://elsewhere.test',
        '//elsewhere.test',
        '/\\elsewhere.test',
        '/../account',
      ]) {
        const end = await visitor.submit(page, {
          username: user.username,
          password: user.password,
          return_to,
        });
        expect([end.url.href, end.location]).toEqual([`${PUBLIC_URL}/account`, undefined]);
      }
    });

    test("refuses a form with no token, another browser's, or from another site", async () => {
      const { username, password } = await cluster.createUser();
      const [visitor, other] = [newVisitor(), newVisitor()];
      const { csrf = '' } = (await visitor.open('/login')).forms[0]!.fields;
      const form = { username, password, csrf, return_to: '/logout' };
      const refusals = [
        await visitor.open('/login', { form: { ...form, csrf: '' } }),
        await visitor.open('/login', { form, headers: { 'sec-fetch-site': 'same-site' } }),
        await visitor.open('/login', { form, headers: { origin: APP_ORIGIN } }),
        await other.open('/login', { form }),
        await other.open('/login').then(() => other.open('/login', { form })),
      ];
      for (const page of refusals)
        expect(page).toMatchObject({ status: 403, title: 'This form has expired' });
      await expectLoggedOut(visitor);
      const again = await other.follow(refusals[4]!, 'Start again');
      expect((await other.logIn({ username, password }, again)).title).toBe('Log out?');
    });
  });

  describe('the second step', () => {
    test('takes a code after wrong ones, and gives a way on when it is opened again', async () => {
      const user = await userWithTotp(cluster);
      const visitor = newVisitor();
      const step = await visitor.logIn(user, await visitor.open('/login?return_to=/logout'));
      await expectLoggedOut(visitor);
      expect((await visitor.submit(step, { otp: 'abc' })).alert).toContain('Enter the six digits');
      const wrong = await visitor.submit(step, { otp: user.app.wrong });
      expect(wrong).toMatchObject({ status: 400, alert: expect.stringContaining('The code is wrong') });
      expect((await eventsOf(cluster, user)).at(-1).detail).toMatchObject({
        reason: 'wrong_otp',
        in_a_row: 1,
      });
      expect((await visitor.submit(wrong, { otp: user.app.next().replace(/.../, '$& ') })).title).toBe(
        'Log out?',
      );

      const back = await visitor.open(step.url);
      expect(back.title).toBe('That step is over');
      expect((await visitor.follow(back, 'Continue')).title).toBe('Log out?');
    });

    test('takes each recovery code once', async () => {
      const user = await userWithTotp(cluster);
      const recover = async (visitor: Visitor) => {
        const page = await visitor.follow(await visitor.logIn(user), 'Use a recovery code');
        return visitor.submit(page, { recovery_code: user.codes[0]! });
      };
      expect((await recover(newVisitor())).text).toContain('9 left');
      const again = await recover(newVisitor());
      expect(again.alert).toContain('was used already');
      expect(again.forms[0]!.fields).toHaveProperty('recovery_code');
    });

    test('goes on only in its own browser, and never between the pages and the API', async () => {
      const user = await userWithTotp(cluster);
      const [visitor, other] = [newVisitor(), newVisitor()];
      const step = await visitor.logIn(user);
      const challenge = step.url.searchParams.get('step')!;
      const recovery_code = user.codes[0]!;
      const over = { title: 'Log in', alert: expect.stringContaining('Log in again') };

      const ownStep = await other.follow(await other.logIn(user), 'Use a recovery code');
      expect(await other.submit(ownStep, { step: challenge, recovery_code })).toMatchObject(over);
      const viaApi = await post(cluster.issuer, '/login/second-factor', { challenge, recovery_code });
      expect(outcome(viaApi)).toBe('401 invalid_credentials');
      const ofApi = (await begin(cluster.issuer, user)).challenge;
      expect(await other.submit(ownStep, { step: ofApi, recovery_code })).toMatchObject(over);
      expect((await other.submit(ownStep, { recovery_code })).title).toBe('Your account');
    });

    test('is void once the account is disabled', async () => {
      const user = await userWithTotp(cluster);
      const visitor = newVisitor();
      const step = await visitor.logIn(user);
      await bodyOf(cluster.asAdmin(userPath(user), { method: 'PATCH', json: { disabled: true } }), 200);
      expect((await visitor.submit(step, { otp: user.app.next() })).title).toBe('Log in');
      await expectLoggedOut(visitor);
    });

    test("takes a passkey, and one alone only for this browser's challenge", async () => {
      const { key, ...user } = await userWithPasskey(cluster);
      const first = newVisitor();
      const step = await first.logIn(user);
      const stranger = JSON.stringify(new SoftPasskey(ORIGIN).get(optionsOn(step)));
      expect((await first.submit(step, { passkey: stranger })).alert).toContain('was not accepted');
      const passkey = JSON.stringify(key.get(optionsOn(step)));
      expect((await first.submit(step, { passkey })).title).toBe('Your account');

      const visitor = newVisitor();
      const page = await visitor.open('/login');
      const asked = await visitor.open('/login/passkey/options', { form: page.forms[0]!.fields });
      const { challenge, passkey_options } = JSON.parse(asked.html);
      const answer = key.get(passkey_options);
      const fields = { challenge, passkey: JSON.stringify(answer) };
      expect((await post(cluster.issuer, '/login/passkey', { challenge, passkey: answer })).status).toBe(401);
      const other = newVisitor();
      expect((await other.submit(await other.open('/login'), fields)).title).toBe('Log in');
      expect((await visitor.submit(page, fields)).text).toContain(`Logged in as ${user.username}`);
    });
  });

  describe('a role that needs a second factor', () => {
    test('enrols an app, whose key outlasts a reload and a wrong code, and sees its codes once', async () => {
      const user = await cluster.createUser({ role: MUST_ENROL });
      const visitor = newVisitor();
      const page = await visitor.logIn(user, await visitor.open('/login?return_to=/logout'));
      const app = new OtpApp(secretOn(page));
      await expectLoggedOut(visitor);
      expect(secretOn(await visitor.open(page.url))).toBe(app.secret);
      expect(secretOn(await visitor.submit(page, { otp: app.wrong }))).toBe(app.secret);

      const saved = await visitor.submit(page, { otp: app.next() });
      expect(codesOn(saved)).toHaveLength(10);
      expect((await visitor.follow(saved, 'I have saved them')).title).toBe('Log out?');
      expect((await visitor.submit(page, { otp: app.wrong })).title).toBe('That step is over');

      const removal = await visitor.open('/account/app/remove');
      expect((await visitor.submit(removal, { password: user.password })).alert).toContain(
        'must have a second factor',
      );
    });

    test('gets a new key after too many wrong codes, and can choose a passkey', async () => {
      const visitor = newVisitor();
      let page = await visitor.logIn(await cluster.createUser({ role: MUST_ENROL }));
      const app = new OtpApp(secretOn(page));
      for (let tries = 0; tries < 10; tries++) page = await visitor.submit(page, { otp: app.wrong });
      expect(page.alert).toContain('here is a new key');
      expect(secretOn(page)).not.toBe(app.secret);

      page = await visitor.follow(page, 'Use a passkey instead');
      const passkey = JSON.stringify(new SoftPasskey(ORIGIN).create(optionsOn(page)));
      const account = await visitor.follow(
        await visitor.submit(page, { passkey, name: MARKUP }),
        'I have saved',
      );
      const removal = await visitor.follow(account, 'Remove');
      for (const { text, html } of [account, removal]) {
        expect(text).toContain(MARKUP);
        expect(html).not.toContain('<img src=x');
      }
    });
  });

  describe("one's own account", () => {
    test('changes the password for whoever knows it, and ends the other sessions', async () => {
      const user = await cluster.createUser();
      const { refresh_token } = await cluster.login(user);
      const { visitor, account } = await loggedIn(user);
      const page = await visitor.follow(account, 'Change password');
      const change = (password: string, new_password: string) =>
        visitor.submit(page, { password, new_password });
      expect((await change('wrong', NEW_PASSWORD)).alert).toBe('That is not your current password.');
      expect((await change('', NEW_PASSWORD)).alert).toBe('Enter your current password.');
      expect((await change(user.password, 'short')).alert).toBe(
        'The new password must be at least 12 characters.',
      );

      expect((await change(user.password, NEW_PASSWORD)).text).toContain('Your password is changed.');
      expect((await refresh(cluster.issuer, refresh_token)).status).toBe(401);
      await cluster.login({ ...user, password: NEW_PASSWORD });
    });

    test('adds an app, and then demands that factor before any other change', async () => {
      const user = await cluster.createUser();
      const { password } = user;
      const { visitor, account } = await loggedIn(user);
      const passwordPage = await visitor.open('/account/password');
      expect((await visitor.open('/account/app/set-up')).title).toBe('That step is over');
      const setUp = await visitor.submit(await visitor.follow(account, 'Add an authenticator app'), {
        password,
      });
      expect((await (await loggedIn(user)).visitor.open(setUp.url)).title).toBe('That step is over');
      const app = new OtpApp(secretOn(setUp));
      const codes = codesOn(await visitor.submit(setUp, { otp: app.next() }));
      expect(codes).toHaveLength(10);

      const refused = await visitor.submit(passwordPage, { password, new_password: NEW_PASSWORD });
      expect(refused.text).toContain('confirm that it is you');
      const step = await visitor.logIn(user, await visitor.open('/account/recovery-codes'));
      const renewed = codesOn(
        await visitor.submit(await visitor.submit(step, { otp: app.next() }), { password }),
      );
      expect(new Set([...codes, ...renewed]).size).toBe(20);

      const removed = await visitor.submit(await visitor.open('/account/app/remove'), { password });
      expect(removed.text).toContain('You have none.');
    });

    test('adds and removes a passkey', async () => {
      const user = await userWithTotp(cluster);
      const { password } = user;
      const { visitor, account } = await loggedIn(user, user.app);
      const page = await visitor.submit(await visitor.follow(account, 'Add a passkey'), { password });
      const passkey = JSON.stringify(new SoftPasskey(ORIGIN).create(optionsOn(page)));
      const removal = await visitor.follow(
        await visitor.submit(page, { passkey, name: 'Desk' }),
        'Remove Desk',
      );
      expect((await visitor.submit(removal, { password })).text).not.toContain('Desk');
      expect(await visitor.submit(removal, { password })).toMatchObject({
        status: 404,
        title: 'No such passkey',
      });
    });

    test('with no password, a recent login is the proof, and cannot set one', async () => {
      const { key, ...user } = await userWithPasskey(cluster);
      await bodyOf(cluster.asAdmin(userPath(user), { method: 'PATCH', json: { password: null } }), 200);
      const visitor = newVisitor();
      const page = await visitor.open('/login?return_to=/account/recovery-codes');
      const asked = await visitor.open('/login/passkey/options', { form: page.forms[0]!.fields });
      const { challenge, passkey_options } = JSON.parse(asked.html);
      const form = await visitor.submit(page, {
        challenge,
        passkey: JSON.stringify(key.get(passkey_options)),
      });
      expect(codesOn(await visitor.submit(form))).toHaveLength(10);
      const setting = { form: { ...form.forms[0]!.fields, new_password: NEW_PASSWORD } };
      expect((await visitor.open('/account/password', setting)).title).toBe('Your account has no password');
    });

    test('lists sessions as text, and ends one, this one, or all', async () => {
      const user = await cluster.createUser();
      const odd = newVisitor({ 'user-agent': MARKUP });
      await odd.logIn(user);
      const { visitor, account } = await loggedIn(user);
      expect(account.html).not.toContain('<img src=x');
      await visitor.submit(account, {}, `End ${MARKUP}`);
      await expectLoggedOut(odd);

      const second = await loggedIn(user);
      expect((await visitor.submit(await visitor.open('/logout'))).title).toBe('You are logged out');
      await expectLoggedOut(visitor);
      expect((await second.visitor.open('/account')).title).toBe('Your account');

      const { refresh_token } = await cluster.login(user);
      await visitor.logIn(user);
      expect((await second.visitor.submit(second.account, {}, 'Log out everywhere')).title).toBe(
        'You are logged out',
      );
      await expectLoggedOut(visitor);
      expect((await refresh(cluster.issuer, refresh_token)).status).toBe(401);
    });

    test('a tab that shows an earlier account changes nothing in the present one', async () => {
      const { visitor, account } = await loggedIn(await cluster.createUser());
      await visitor.logIn(await cluster.createUser());
      const refused = await visitor.submit(account, {}, 'Log out everywhere');
      expect(refused.title).toBe('That was another account');
      expect((await visitor.follow(refused, 'Back to your account')).title).toBe('Your account');
    });
  });
});

test('the pages are off until something needs them, and say so plainly while Redis is down', async () => {
  const redis = await startRedis();
  const link = await startProxy(redis);
  const cluster = await startCluster({ redis, env: { ...QUICK, KEYMESH_REDIS_URL: link.url } });
  const unknown = await cluster.issuer.request('/no-such-route');
  for (const path of ['/login', '/account', '/logout']) {
    expect(await cluster.issuer.request(path)).toMatchObject({ status: 404, body: unknown.body });
  }

  const user = await cluster.createUser();
  const direct = new Redis(redis.url);
  onCleanup(() => direct.disconnect());
  await direct.set('{keymesh}:pages-on', '1');
  const visitor = new Visitor(cluster.issuers);
  const page = await visitor.open('/login');
  await visitor.logIn(user, page);

  link.cut();
  const down = { status: 503, alert: 'The service is unavailable right now. Try again in a moment.' };
  expect(await visitor.logIn(user, page)).toMatchObject(down);
  const account = await visitor.open('/account');
  expect(account).toMatchObject(down);
  link.resume();
  await eventually(async () =>
    expect((await visitor.follow(account, 'Try again')).title).toBe('Your account'),
  );
});
