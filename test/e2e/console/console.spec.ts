import type { Page } from 'playwright-core';
import {
  claimsOf,
  type Cluster,
  eventually,
  publishForeignKey,
  startCluster,
  startProxy,
  startRedis,
} from '../../support/index.js';
import type { TcpProxy } from '../../support/proxy.js';
import { describeInBrowser } from './browser.js';
import { act, button, fill, focused, go, heading, see, signIn, submitSignIn } from './steps.js';

const PASSWORD = 'quiet harbour violin 82';
const passwordFields = (password: string) => ({ 'New password': password, 'Repeat the password': password });

describeInBrowser('the console', (openTab) => {
  let cluster: Cluster;
  let link: TcpProxy;

  beforeAll(async () => {
    const redis = await startRedis();
    link = await startProxy(redis);
    cluster = await startCluster({ redis, env: { KEYMESH_REDIS_URL: link.url } });
  });

  const open = () => openTab(cluster.issuer.url);
  const openAsAdmin = async () => signIn(await open());
  const verify = (token: string) => cluster.issuer.request('/api/v1/verify', { token });
  const revoked = (token: string) =>
    eventually(async () => (await verify(token)).body?.error === 'revoked_token');
  const keyRow = (page: Page, iss: string) => page.getByRole('listitem').filter({ hasText: iss.slice(0, 8) });

  describe('signing in', () => {
    test('says what is wrong with a bad password, and with an account that is no admin', async () => {
      const user = await cluster.createUser();
      const page = await open();
      await submitSignIn(page, { ...user, password: 'not the password' });
      await see(page.getByRole('alert'), /password/);
      await submitSignIn(page, user);
      await see(page.getByRole('alert'), 'This account is not an admin');
      expect(await page.context().cookies()).toEqual([]);
    });

    test('a reload keeps the session and the screen, until the admin signs out', async () => {
      const page = await openAsAdmin();
      await page.getByRole('link', { name: 'Users' }).click();
      await fill(page, { 'Username starts with': 'adm' });
      await page.waitForURL(/q=adm$/);
      await page.reload();
      await page.getByRole('cell', { name: 'admin You' }).waitFor();
      expect(await page.getByRole('searchbox').inputValue()).toBe('adm');

      await button(page, 'Sign out').click();
      await heading(page, 'Sign in').waitFor();
      await page.reload();
      await heading(page, 'Sign in').waitFor();
      expect(await page.context().cookies()).toEqual([]);
    });

    test('tabs that load together share the session', async () => {
      const first = await openAsAdmin();
      const tabs = await Promise.all([1, 2, 3].map(() => first.context().newPage()));
      await Promise.all(tabs.map((tab) => tab.goto(first.url())));
      for (const tab of tabs) await heading(tab, 'Issuers').waitFor();
      await first.reload();
      await heading(first, 'Issuers').waitFor();
    });

    test('an admin whose session is ended elsewhere is told so', async () => {
      const admin = await cluster.createUser({ role: 'global_admin' });
      const page = await signIn(await open(), admin);
      await cluster.asAdmin(`/api/v1/users/${admin.username}/sessions`, { method: 'DELETE' });
      await see(page.getByRole('alert'), 'Your session has ended');
    });

    test('an outage signs nobody out, even across a reload', async () => {
      const page = await openAsAdmin();
      await see(page, 'Running');
      link.cut();
      try {
        await see(page, 'This may be out of date');
        await button(page, 'Sign out').click();
        await see(page, 'You are still signed in');
        await go(page, 'users');
        await see(page, 'Could not load the users');
        await page.reload();
        await heading(page, 'Keymesh is unavailable').waitFor();
      } finally {
        link.resume();
        await cluster.issuer.ready();
      }
      await page.getByRole('cell', { name: 'admin You' }).waitFor();
    });
  });

  describe('issuers', () => {
    test("a new key takes over when the admin revokes the one that signed the console's token", async () => {
      const user = await cluster.createUser();
      const { token } = await cluster.login(user);
      const { iss } = claimsOf(token);
      const page = await openAsAdmin();
      await see(keyRow(page, iss), 'Signing');

      await act(page, `Revoke key ${iss.slice(0, 8)}`, 'Revoke key');
      await see(keyRow(page, iss), 'Revoked');
      await focused(heading(page, 'Issuers'));
      await revoked(token);
      const successor = claimsOf((await cluster.login(user)).token).iss;
      expect(successor).not.toBe(iss);
      await see(keyRow(page, successor), 'Signing');

      await page.reload();
      await see(keyRow(page, successor), 'Signing');
    });

    test('a key shows up by itself, and neither a stray Enter nor Escape revokes it', async () => {
      const page = await openAsAdmin();
      await see(page, 'Running');
      const key = await publishForeignKey(cluster.redis.client);
      const revoke = keyRow(page, key.iss).getByRole('button');
      for (const dismissal of ['Enter', 'Escape']) {
        await revoke.press('Enter');
        await see(page.getByRole('dialog'), 'refuses every token that this key signed');
        await focused(button(page, 'Cancel'));
        await page.keyboard.press(dismissal);
        await focused(revoke);
      }
      expect((await verify(key.sign())).status).toBe(200);
    });
  });

  describe('users', () => {
    test('a name that holds HTML stays text on every screen', async () => {
      const username = '<img src=x onerror=alert(1)><b>a/b?c#d%20</b>';
      const page = await openAsAdmin();
      const isText = async () => {
        await see(page.getByRole('main'), username);
        expect(await page.locator('main img, main b').count()).toBe(0);
      };
      await go(page, 'users');
      await act(page, 'New user', 'Create user', {
        Username: username,
        Role: 'local_admin',
        ...passwordFields(PASSWORD),
      });
      await heading(page, username).waitFor();
      await page.reload();
      await see(page, 'local_admin');
      await isText();
      expect(claimsOf((await cluster.login({ username, password: PASSWORD })).token).sub).toBe(username);

      await go(page, 'users');
      await page.getByRole('link', { name: username }).waitFor();
      await isText();
      await go(page, 'audit');
      await see(page, 'user.created');
      await isText();
    });

    test('a refused form says why, and keeps what was typed', async () => {
      const page = await openAsAdmin();
      await go(page, 'users');
      await button(page, 'New user').click();
      await fill(page, {
        Username: 'Admin',
        Role: 'local_client',
        ...passwordFields(PASSWORD),
        'New password': 'typo',
      });
      await button(page, 'Create user').click();
      await see(page.getByRole('alert'), 'The two passwords differ');
      await fill(page, { 'New password': PASSWORD });
      await button(page, 'Create user').click();
      await see(page.getByRole('alert'), /exists|taken|already/);
      expect(await page.getByLabel('Username', { exact: true }).inputValue()).toBe('Admin');
    });

    test('searches by prefix, and pages both ways', async () => {
      const names = Array.from({ length: 27 }, (_, index) => `paged-${10 + index}`);
      for (const username of names) await cluster.createUser({ username });
      const page = await openAsAdmin();
      const listed = (expected: string[]) =>
        eventually(async () => expect(await page.locator('td a').allTextContents()).toEqual(expected));
      await go(page, 'users');
      await fill(page, { 'Username starts with': ' Paged-' });
      await listed(names.slice(0, 25));
      await button(page, 'Next').click();
      await listed(names.slice(25));
      await button(page, 'Previous').click();
      await listed(names.slice(0, 25));
      await button(page, 'Next').click();
      await page.getByRole('searchbox').fill('paged-1');
      await listed(names.slice(0, 10));
      await page.getByRole('searchbox').fill('nobody');
      await see(page, 'No user matches');
    });

    test('each change revokes what its dialog says', async () => {
      const user = await cluster.createUser();
      const login = async () => (await cluster.login(user)).token;
      const page = await openAsAdmin();
      let token = await login();
      await go(page, `users/${user.username}`);
      await act(page, /^End the session \S{8} from 127\.0\.0\.1$/, 'End session');
      await see(page, 'No sessions');
      await revoked(token);

      token = await login();
      await act(page, 'Change role', 'Change role', { Role: 'local_admin' });
      await revoked(token);
      token = await login();
      expect(claimsOf(token).role).toBe('local_admin');
      await act(page, 'End all sessions', 'End all sessions');
      await revoked(token);

      token = await login();
      await act(page, 'Reset password', 'Reset password', passwordFields(PASSWORD));
      await revoked(token);
      user.password = PASSWORD;

      token = await login();
      await act(page, 'Disable', 'Disable user');
      await revoked(token);
      await act(page, 'Enable', 'Enable user');

      token = await login();
      await act(page, 'Delete user', 'Delete user');
      await focused(heading(page, 'Users'));
      await revoked(token);
      await go(page, `users/${user.username}`);
      await see(page, 'Not found');
    });
  });

  test('a client is created, edited, given a new secret, disabled and deleted', async () => {
    const page = await openAsAdmin();
    const takeSecret = async () => {
      const client_secret = await page.getByLabel('Client secret').inputValue();
      await page.keyboard.press('Escape');
      await page.keyboard.press('Escape');
      await button(page, 'I have stored it').click();
      await button(page, 'Rotate secret').waitFor();
      expect(await page.getByLabel('Client secret').count()).toBe(0);
      return { client_id: 'billing', client_secret };
    };
    await go(page, 'clients');
    await act(page, 'New client', 'Create client', {
      'Client id': 'billing',
      Role: 'service',
      Audiences: 'inventory, ledger',
    });
    const first = await takeSecret();
    let token = await cluster.clientToken(first, 'ledger');

    await act(page, 'Edit', 'Save changes', { Audiences: 'inventory' });
    await revoked(token);
    await expect(cluster.clientToken(first, 'ledger')).rejects.toThrow('invalid_target');

    await act(page, 'Rotate secret', 'Rotate secret');
    const second = await takeSecret();
    await see(page, 'The previous secret works until');
    token = await cluster.clientToken(first);

    await act(page, 'Rotate secret', 'Rotate secret', { 'The old secret stops working': '0' });
    const third = await takeSecret();
    await revoked(token);
    await expect(cluster.clientToken(second)).rejects.toThrow('invalid_client');

    token = await cluster.clientToken(third);
    await act(page, 'Disable', 'Disable client');
    await revoked(token);
    await act(page, 'Delete client', 'Delete client');
    await heading(page, 'Clients').waitFor();
    expect((await cluster.asAdmin('/api/v1/clients/billing')).status).toBe(404);
  });

  test('an app that logs users in is registered with no role, and later becomes a service', async () => {
    const page = await openAsAdmin();
    const stored = async () => (await cluster.asAdmin('/api/v1/clients/spa')).body;
    const uris = ['https://app.example.com/cb', 'http://localhost/cb'];
    await go(page, 'clients');
    await button(page, 'New client').click();
    await page.getByLabel('Logs users in').check();
    await page.getByLabel('Has no secret').check();
    await fill(page, { 'Client id': 'spa', 'Redirect addresses': `${uris.join('\n')}\n` });
    await button(page, 'Create client').click();
    await see(page, 'None: it is a public client');
    expect(await stored()).toMatchObject({ role: '', audiences: ['spa'], redirect_uris: uris, public: true });

    await button(page, 'Edit').click();
    await page.getByLabel('Logs users in').uncheck();
    await fill(page.getByRole('dialog'), { Role: 'service' });
    await button(page, 'Save changes').click();
    await button(page, 'Rotate secret').waitFor();
    expect(await stored()).not.toHaveProperty('redirect_uris');
  });

  test('the audit trail follows new events', async () => {
    const page = await openAsAdmin();
    await go(page, 'audit');
    await see(page, 'login.succeeded');
    const { username } = await cluster.createUser();
    await see(page.getByRole('row').filter({ hasText: username }), 'user.created');
  });

  test('says why a token passes or fails, and stays signed in', async () => {
    const key = await publishForeignKey(cluster.redis.client);
    const forged = `${key.sign({ role: 'global_admin' }).replace(/[^.]+$/, '')}${key.sign().split('.')[2]!}`;
    const cases: [token: string, audience: string, roles: string, verdict: RegExp][] = [
      [`Authorization: Bearer ${key.sign()}\n`, '', '', /Accepted/],
      [key.sign({ aud: 'inventory' }), 'inventory', 'service, local_client', /Accepted/],
      [key.sign({ aud: 'inventory' }), 'orders', '', /Refused 401 invalid_token.*audience/],
      [key.sign(), '', 'local_admin', /Refused 403 forbidden/],
      [key.sign({ exp: 1000 }), '', '', /Refused 401 expired_token/],
      [key.sign({ exp: 1e300 }), '', '', /Refused 401 invalid_token.*after the key/],
      [forged, '', '', /Refused 401 invalid_token.*signature/],
      ['not-a-token', '', '', /Refused 401 invalid_token.*not a JWT/],
      [`${key.sign().slice(0, 40)}…`, '', '', /Refused 401 invalid_token.*shortened/],
      [key.sign({ aud: 'keymesh' }), 'keymesh', '', /Accepted/],
      [key.sign({ aud: 'keymesh' }), 'keymesh', 'global_admin', /Refused 403 forbidden/],
      [key.sign({ aud: 'inventory' }), 'keymesh', '', /Refused 401 invalid_token.*audience/],
    ];
    const page = await openAsAdmin();
    await go(page, 'token');
    for (const [Token, Audience, Roles, verdict] of cases) {
      await fill(page, { Token, Audience, Roles });
      await button(page, 'Inspect').click();
      expect(await page.getByRole('alert').textContent()).toMatch(verdict);
    }
    await see(page.getByLabel('Claims'), key.iss);

    const json = { roles: { local_client: { allow: ['stock:read'] } } };
    expect((await cluster.asAdmin('/api/v1/policy', { method: 'PUT', json })).status).toBe(200);
    for (const [Operation, verdict] of [
      ['stock:read', /Accepted.*with the operation stock:read/],
      ['stock:write', /Refused 403 forbidden.*needs the operation stock:write/],
    ] as const) {
      await fill(page, { Token: key.sign(), Audience: '', Operation });
      await button(page, 'Inspect').click();
      expect(await page.getByRole('alert').textContent()).toMatch(verdict);
    }
  });

  test('every screen fits a phone, with the longest of names', async () => {
    const { username } = await cluster.createUser({ username: 'a'.repeat(254) });
    const { client_id } = await cluster.createClient({ client_id: 'c'.repeat(64) });
    const page = await signIn(await openTab(cluster.issuer.url, { viewport: { width: 320, height: 640 } }));
    const screens = {
      issuers: 'Running',
      users: username,
      [`users/${username}`]: 'No sessions',
      clients: client_id,
      audit: username,
      token: 'No verdict yet',
    };
    for (const [route, content] of Object.entries(screens)) {
      await go(page, route);
      await see(page.getByRole('main'), content);
      expect([route, await page.evaluate('document.documentElement.scrollWidth')]).toEqual([route, 320]);
    }
  });
});
