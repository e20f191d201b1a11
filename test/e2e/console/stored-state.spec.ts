import type { Page, Route } from 'playwright-core';
import { bodyOf, claimsOf, type Cluster, eventually, startCluster } from '../../support/index.js';
import { OtpApp } from '../factors/authenticators.js';
import { newDataKey } from '../factors/steps.js';
import { QUICK, times, userPath } from '../issuer/scene.js';
import { expectAccessible } from './accessibility.js';
import { describeInBrowser } from './browser.js';
import { act, button, fill, go, heading, link, see, signIn, submitSignIn } from './steps.js';

const MAYBE = 'The change may have been made.';
const OVERTAKEN = 'This has changed since you opened the dialog, so nothing was saved.';

const alert = (page: Page) => page.getByRole('dialog').getByRole('alert');
const readKey = async (page: Page) =>
  new OtpApp((await page.locator('.totp-key').innerText()).replaceAll(' ', ''));

/** The issuer makes the next change at this path, and the page gets `instead` of its answer. */
async function loseAnswer(page: Page, path: string, instead = (route: Route) => route.abort()) {
  let isLost = false;
  await page.route(`**/api/v1${path}`, async (route) => {
    if (isLost || route.request().method() === 'GET') return route.fallback();
    isLost = true;
    expect((await route.fetch()).ok()).toBe(true);
    await instead(route);
  });
}

async function submit(page: Page, confirm: string, fields: Record<string, string> = {}) {
  const dialog = page.getByRole('dialog');
  await fill(dialog, fields);
  await button(dialog, confirm).click();
}

describeInBrowser('the console shows what is stored', (openTab) => {
  let cluster: Cluster;

  beforeAll(async () => {
    const env = {
      ...QUICK,
      KEYMESH_DATA_KEYS: newDataKey(),
      KEYMESH_ROLES: 'local_client,local_admin,global_admin,service,auditor',
      KEYMESH_HELP_DESK_ROLE: 'local_admin',
      KEYMESH_SECOND_FACTOR_ROLES: 'auditor',
    };
    cluster = await startCluster({ env });
  });

  const change = (path: string, json: object) =>
    bodyOf(cluster.asAdmin(path, { method: 'PATCH', json }), 200);

  async function openAt(route: string, user = cluster.admin) {
    const page = await signIn(await openTab(cluster.issuer.url), user);
    await go(page, route);
    return page;
  }

  describe('after a lost answer', () => {
    test('an app and an API key are shown as added, with what to do about their secrets', async () => {
      const admin = await cluster.createUser({ role: 'global_admin' });
      const password = { 'Your password': admin.password };
      const page = await openAt('security', admin);
      await loseAnswer(page, '/me/api-keys');
      await button(page, 'New API key').click();
      await submit(page, 'Create key', { Name: 'Nightly', ...password });
      await see(alert(page), /may have been made.*revoke it, and create another/);
      await button(page, 'Close').click();
      await button(page, 'Revoke Nightly').waitFor();

      await loseAnswer(page, '/me/totp/confirm');
      await button(page, 'Add an app').click();
      await submit(page, 'Continue', password);
      const app = await readKey(page);
      await page.goBack();
      await see(alert(page), 'Finish or cancel before you leave');
      await submit(page, 'Add app', { Code: app.next() });
      await see(alert(page), /may have been made.*recovery codes were then lost.*New codes/);
      await see(page, '10 left');
      expect(await page.getByText('Your password alone logs you in').count()).toBe(0);
      await expectAccessible(page, 'lost-app');

      await button(page, 'Close').click();
      await button(page, 'New codes').click();
      await submit(page, 'Replace codes', password);
      const stepUp = page.getByRole('dialog', { name: 'Confirm that it is you' });
      await fill(stepUp, { Code: app.next() });
      await page.keyboard.press('Enter');
      await see(page, 'Save your recovery codes');
    });

    test('an enrolment at sign-in says how to go on', async () => {
      const page = await openTab(cluster.issuer.url);
      await loseAnswer(page, '/login/enrolment/totp/confirm');
      await submitSignIn(page, await cluster.createUser({ role: 'auditor' }));
      await button(page, 'Add an authenticator app').click();
      await fill(page, { Code: (await readKey(page)).next() });
      await button(page, 'Add app').click();
      await see(page.getByRole('alert'), /may have been made.*New codes under Security/);
    });

    test('a user who may have been renamed is not taken for deleted', async () => {
      const { username } = await cluster.createUser();
      const page = await openAt(`users/${username}`);
      await loseAnswer(page, `/users/${username}`);
      await button(page, 'Rename').click();
      await submit(page, 'Rename user', { 'New username': 'renamed-unseen' });
      await see(page, 'Not found');
      await see(alert(page), /may have been made.*under the new name/);
    });

    test("a client, a deletion and a policy are shown as made, after a 503 or a gateway's page too", async () => {
      const page = await openAt('clients');
      await loseAnswer(page, '/clients', (route) => route.fulfill({ status: 504, body: 'Gateway Timeout' }));
      await button(page, 'New client').click();
      await submit(page, 'Create client', {
        'Client id': 'lost',
        Role: 'local_client',
        Audiences: 'inventory',
      });
      await see(alert(page), /may have been made.*rotate the secret/);
      await button(page, 'Close').click();
      await link(page, 'lost').waitFor();
      await see(page.getByRole('status'), 'rotate the secret');
      await expectAccessible(page, 'lost-client');

      const { username } = await cluster.createUser();
      const message =
        'Redis did not complete the request. If this was a change, it may or may not have been made. Try again shortly.';
      await loseAnswer(page, `/users/${username}`, (route) =>
        route.fulfill({ status: 503, json: { error: 'unavailable', message } }),
      );
      await go(page, `users/${username}`);
      await button(page, 'Delete user').click();
      await submit(page, 'Delete user');
      await see(page, 'Not found');
      await see(alert(page), `Redis did not complete the request. ${MAYBE} Look at the reloaded page`);
      await expectAccessible(page, 'lost-deletion');
      await button(page, 'Close').click();

      await loseAnswer(page, '/policy');
      await go(page, 'policy');
      await act(page, 'Add role', 'Add role', { Name: 'intern', Includes: '' });
      await button(page, 'Review').click();
      await submit(page, 'Save policy');
      await see(alert(page), MAYBE);
      await page.getByText('1 unsaved edit').waitFor({ state: 'detached' });
      expect(await page.getByText('Someone has changed the policy').count()).toBe(0);
    });
  });

  test('a client follows the changes of others, and an edit that one has overtaken is refused', async () => {
    const { client_id } = await cluster.createClient({ audiences: ['inventory', 'ledger'] });
    const path = `/api/v1/clients/${client_id}`;
    const page = await openAt(`clients/${client_id}`);
    await button(page, 'Edit').click();
    await change(path, { audiences: ['inventory'] });
    await page.getByText('inventory', { exact: true }).waitFor();
    expect(await page.getByLabel('Audiences').inputValue()).toBe('inventory, ledger');
    await submit(page, 'Save changes', { Audiences: 'inventory, ledger, orders' });
    await see(alert(page), OVERTAKEN);
    await expectAccessible(page, 'overtaken');
    expect((await bodyOf(cluster.asAdmin(path), 200)).audiences).toEqual(['inventory']);

    await button(page, 'Cancel').click();
    const sent = page.waitForRequest((request) => request.method() === 'PATCH');
    await act(page, 'Edit', 'Save changes', { Audiences: 'inventory, orders' });
    expect((await sent).postDataJSON()).toEqual({ audiences: ['inventory', 'orders'] });
  });

  test("a user's sessions follow their logins, and claims that another has changed are not put back", async () => {
    const user = await cluster.createUser({ claims: { sites: ['north', 'south'] } });
    const page = await openAt(`users/${user.username}`);
    await see(page, 'No sessions');
    await button(page, 'Change claims').click();
    await change(userPath(user), { claims: { sites: ['north'] } });
    await cluster.login(user);
    await submit(page, 'Change claims', { Claims: '{"sites": ["north", "south", "east"]}' });
    await see(alert(page), OVERTAKEN);
    await see(page, '{"sites":["north"]}');
    await see(page, 'End all sessions');
  });

  test("one's own change does not overtake the next, however slow the reload between them", async () => {
    const user = await cluster.createUser();
    const page = await openAt(`users/${user.username}`);
    await button(page, 'Change role').click();
    const reads: Route[] = [];
    await page.route(`**${userPath(user)}`, (route) =>
      route.request().method() === 'GET' ? reads.push(route) : route.fallback(),
    );
    await submit(page, 'Change role', { Role: 'service' });
    await button(page, 'Change claims').click();
    await page.unroute(`**${userPath(user)}`);
    await Promise.allSettled(reads.map((route) => route.continue()));
    await submit(page, 'Change claims', { Claims: '{"site": "north"}' });
    await see(page, 'The claims are changed.');
  });

  test('neither Back nor a reload discards a secret unasked', async () => {
    const { client_id } = await cluster.createClient();
    const page = await openAt(`clients/${client_id}`);
    await act(page, 'Rotate secret', 'Rotate secret');
    const secret = page.getByLabel('Client secret');
    const client_secret = await secret.inputValue();
    await page.goBack();
    await see(alert(page), 'Store it before you leave');
    await expectAccessible(page, 'secret-and-back');

    const asked = page.waitForEvent('dialog');
    await page.evaluate('setTimeout(() => location.reload())');
    expect((await asked).type()).toBe('beforeunload');
    await (await asked).dismiss();
    expect(await secret.inputValue()).toBe(client_secret);
    await cluster.clientToken({ client_id, client_secret });

    await button(page, 'I have stored it').click();
    await heading(page, client_id).waitFor();
    await page.goBack();
    await heading(page, 'Issuers').waitFor();
  });

  test('a list keeps its page and filters over Back, its own link, a reload and a deletion', async () => {
    const users = times(27, (i) => ({
      username: `paged-${10 + i}`,
      role: 'local_client',
      password_hash: null,
    }));
    await bodyOf(cluster.asAdmin('/api/v1/user-imports', { json: { users } }), 200);
    const page = await openAt('users?q=paged&role=local_client');
    await button(page, 'Next').click();
    for (const leave of [
      () => page.goBack(),
      () => link(page, 'All users').click(),
      () => page.reload().then(() => page.goBack()),
      () => act(page, 'Delete user', 'Delete user'),
    ]) {
      await link(page, 'paged-36').click();
      await heading(page, 'paged-36').waitFor();
      await leave();
      await link(page, 'paged-35').waitFor();
      await see(page, 'Page 2');
      expect(await page.getByRole('searchbox').inputValue()).toBe('paged');
      expect(await page.getByLabel('With role').inputValue()).toBe('local_client');
    }
    await link(page, 'Users').click();
    await see(page, 'Page 1');
  });

  test('Sign out reaches a tab that asks the issuer nothing', async () => {
    const first = await openAt('users');
    const second = await first.context().newPage();
    await second.goto(first.url());
    await link(second, 'admin').waitFor();
    await second.route('**/api/v1/**', (route) => route.abort());
    await button(first, 'Sign out').click();
    await see(second, 'You have signed out in another tab.');
    expect(await second.getByRole('table').count()).toBe(0);
  });

  test("a 403 is a refusal, and the console follows the viewer's role", async () => {
    const [desk, user] = [await cluster.createUser({ role: 'local_admin' }), await cluster.createUser()];
    await cluster.login(user);
    const page = await openAt(`users/${user.username}`, desk);
    await button(page, 'End all sessions').click();
    // The page must not learn of the promotion first.
    await page.route(`**${userPath(user)}`, (route) => route.abort());
    await change(userPath(user), { role: 'global_admin' });
    await submit(page, 'End all sessions');
    await see(alert(page), /admin/);
    await button(page, 'Cancel').click();

    await go(page, 'clients');
    await see(page.getByRole('alert'), 'Your role, local_admin, has no right to it.');
    await expectAccessible(page, 'refused-screen');
    await change(userPath(desk), { role: 'global_admin' });
    await see(page, 'Your role is now global_admin.');
    await button(page, 'New client').waitFor();

    await go(page, `users/${desk.username}`);
    await act(page, 'Change role', 'Change role', { Role: 'local_client' });
    await see(page.getByRole('alert'), 'This account is not an admin');
    expect(await page.getByRole('navigation').getByRole('link').allInnerTexts()).toEqual(['Security']);
    await link(page, 'Security').click();
    await button(page, 'Add an app').waitFor();
  });

  test('after Redis comes back empty, the key of a stopped issuer is still retired', async () => {
    const gone = await cluster.addIssuer({ KEYMESH_INSTANCE: 'gone' });
    const { iss } = claimsOf((await cluster.login(cluster.admin, { at: gone })).token);
    await gone.stop();
    await cluster.redis.client.flushall();
    await eventually(() => cluster.login(cluster.admin));

    const page = await openAt('issuers');
    const row = page.getByRole('listitem').filter({ hasText: iss.slice(0, 8) });
    await see(row, 'Retired');
    await see(row, 'Lost by Redis');
    await expectAccessible(page, 'issuers-after-loss');
    const { items } = await bodyOf(cluster.asAdmin('/api/v1/issuers'), 200);
    expect(items.filter(({ status }: any) => status === 'signing')).toMatchObject([{ alive: true }]);
    expect(items.filter(({ external }: any) => external)).toEqual([]);
  });
});
