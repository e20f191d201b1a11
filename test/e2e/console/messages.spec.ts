import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RemoteSessions } from '@keymesh/client';
import type { Page } from 'playwright-core';
import { bodyOf, type Cluster, eventually, ROOT, startCluster, TestRoot } from '../../support/index.js';
import { editRecord } from '../accounts/records.js';
import { logInWith, userWithPasskey, userWithTotp, WITH_FACTORS } from '../factors/steps.js';
import { logIn, outcome, refresh, times, userPath } from '../issuer/scene.js';
import { expectAccessible } from './accessibility.js';
import { describeInBrowser } from './browser.js';
import { act, button, fill, go, see, signIn } from './steps.js';

const dialog = (page: Page) => page.getByRole('dialog');
const toast = (page: Page) => page.locator('.toasts');

async function pick(page: Page, fields: Record<string, string>) {
  await fill(page, fields);
  await page.keyboard.press('Enter');
}

describeInBrowser("the console's messages and searches", (openTab) => {
  let cluster: Cluster;

  beforeAll(async () => {
    cluster = await startCluster({
      root: new TestRoot(),
      env: {
        ...WITH_FACTORS,
        KEYMESH_ROLES: 'local_client,auditor,desk,service,global_admin',
        KEYMESH_HELP_DESK_ROLE: 'desk',
        KEYMESH_SECOND_FACTOR_ROLES: 'auditor',
        KEYMESH_THROTTLE_ACCOUNT_ADDRESS: '2',
      },
    });
  });

  async function open(route: string, options = {}) {
    const page = await signIn(await openTab(cluster.issuer.url, options));
    await go(page, route);
    return page;
  }

  async function realm(name: string, client_id = `${name}-app`) {
    const client = await cluster.createClient({
      client_id,
      audiences: ['keymesh'],
      realm: { name, roles: ['customer'] },
    });
    const credentials = { clientId: client_id, clientSecret: client.client_secret };
    return new RemoteSessions({ issuers: [cluster.issuer.url], realm: name, ...credentials });
  }

  test('shows a lock by wrong codes, which the desk is told that it cannot lift, and an admin lifts', async () => {
    const user = await userWithTotp(cluster);
    // Both sign in first, since the lock lasts a minute.
    const desk = await signIn(await openTab(cluster.issuer.url), await cluster.createUser({ role: 'desk' }));
    const page = await open('token');
    await go(desk, 'security');
    for (const otp of times(10, () => user.app.wrong)) await logInWith(cluster.issuer, user, { otp });
    const otp = user.app.next();
    await go(desk, 'users');
    await desk.getByRole('link', { name: '1 Throttled' }).click();
    await desk.getByRole('row').nth(2).waitFor({ state: 'detached' });
    await see(desk.getByRole('row').filter({ hasText: user.username }), 'Codes locked');

    for (let i = 0; i < 2; i++) await logIn(cluster.issuer, { ...user, password: 'wrong' }, '10.0.0.1');
    await go(desk, `users/${user.username}`);
    await button(desk, 'Unlock').click();
    await see(dialog(desk), 'only an admin can lift that');
    await button(desk, 'Unlock user').click();
    await see(toast(desk), 'The wrong passwords are forgotten. That does not lift “Codes locked”');
    await see(desk, /app's codes are refused.*Only an admin/);
    await button(desk, 'Unlock').waitFor({ state: 'detached' });
    expect(outcome(await logInWith(cluster.issuer, user, { otp }))).toBe('429 too_many_requests');

    await go(page, `users/${user.username}`);
    await act(page, 'Unlock', 'Unlock user');
    await see(toast(page), /^The wrong passwords and codes are forgotten\.$/);
    expect(outcome(await logInWith(cluster.issuer, user, { otp }))).toBe('200');
  });

  test('warns before a role needs a factor that the user lacks, and before their only way in goes', async () => {
    const user = await cluster.createUser();
    const { refresh_token } = await cluster.login(user);
    const page = await open(`users/${user.username}`);
    await button(page, 'Change role').click();
    await see(dialog(page), 'They stay logged in');
    await dialog(page).getByRole('option', { name: 'auditor' }).waitFor({ state: 'attached' });
    await fill(dialog(page), { Role: 'auditor' });
    await see(dialog(page), 'must log in again and add one');
    expect(await dialog(page).innerText()).not.toContain('stay logged in');
    await button(dialog(page), 'Change role').click();
    await see(page, 'Must enrol');
    expect(outcome(await refresh(cluster.issuer, refresh_token))).toBe(
      '401 insufficient_user_authentication',
    );

    const passkeyOnly = await userWithPasskey(cluster);
    await bodyOf(cluster.asAdmin(userPath(passkeyOnly), { method: 'PATCH', json: { password: null } }), 200);
    await go(page, `users/${passkeyOnly.username}`);
    await button(page, 'Reset factors').click();
    await see(dialog(page), 'cannot log in until one is set');
    await button(dialog(page), 'Reset factors').click();
    await see(page, 'No way in');
    await act(page, 'Disable', 'Disable user');
    await button(page, 'Enable').waitFor();
    await expectAccessible(page, 'obstacles');
    await act(page, 'Enable', 'Enable user');
    await see(toast(page), 'The user is enabled. That does not lift “No way in”');
  });

  test('shows of an account with a broken seal only that, and offers only to delete it', async () => {
    const user = await cluster.createUser();
    await editRecord(cluster, user, { role: 'global_admin' });
    const page = await open(`users/${user.username}`);
    await see(page, 'An admin can delete it');
    expect(await page.getByRole('main').innerText()).not.toMatch(/No password|1970|global_admin/);
    expect(await page.getByRole('main').getByRole('button').allInnerTexts()).toEqual(['Delete user']);
    await expectAccessible(page, 'broken-seal');
    await act(page, 'Delete user', 'Delete user');
    expect(outcome(await cluster.asAdmin(userPath(user)))).toBe('404 not_found');
  });

  test("says what disabling and enabling a realm's client does to its users", async () => {
    const started = await (await realm('blog')).start({ subject: 1, role: 'customer' });
    const page = await open('clients/blog-app');
    await button(page, 'Disable').click();
    await see(dialog(page), 'The users of blog keep their tokens until those expire');
    await button(page, 'Disable client').click();
    await button(page, 'Enable').click();
    expect(outcome(await refresh(cluster.issuer, started.refresh_token))).toBe('403 forbidden');
    expect((await cluster.issuer.request('/api/v1/verify', { token: started.token })).status).toBe(200);
    await see(dialog(page), 'can refresh again');
    await button(page, 'Enable client').click();
    await button(page, 'Disable').waitFor();
    expect(outcome(await refresh(cluster.issuer, started.refresh_token))).toBe('200');
  });

  test('lists the realms, tells an unknown one from no session, and two sessions apart', async () => {
    const sessions = await realm('shop');
    for (let i = 0; i < 2; i++) await sessions.start({ subject: 'Ann', role: 'customer' });
    const [ended, kept] = await sessions.list('Ann');
    const page = await open('realms');
    await page.getByRole('link', { name: 'shop' }).waitFor();
    await expectAccessible(page, 'realms');

    const search = page.getByRole('searchbox');
    await search.fill('shpo:Ann');
    await see(page, /Known realms: .*shop/);
    await search.fill('shop:ann');
    await see(page, 'The realm shop has no session for “ann”');
    await search.fill(' Shop : Ann ');
    await see(page, kept!.id.slice(0, 8));
    await act(page, `End the session ${ended!.id.slice(0, 8)}`, 'End session');
    expect(await sessions.list('Ann')).toMatchObject([{ id: kept!.id }]);
  });

  test('takes a token in a curl command, and judges it for its own audience and a realm', async () => {
    const service = await cluster.clientToken(await cluster.createClient());
    const { token } = await (await realm('forum')).start({ subject: 1, role: 'customer' });
    const page = await open('token');
    for (const [Token, Realm, verdict] of [
      [`curl -H 'Authorization: Bearer ${service}' https://example.com`, '', /Accepted.*only at inventory/],
      [await cluster.adminToken(), '', /Accepted.*issuer's own API/],
      [token, 'Forum', /“Realm” must list names/],
      [token, 'shop', /Refused 401 invalid_token.*another realm/],
      [token, 'shop, forum', /Accepted.*the realm shop or forum/],
    ] as const) {
      await fill(page, { Token, Realm });
      await button(page, 'Inspect').click();
      expect(await page.getByRole('alert').textContent()).toMatch(verdict);
    }
    await expectAccessible(page, 'token');
  });

  test("a form's errors name its labels", async () => {
    const page = await open('clients');
    await button(page, 'New client').click();
    for (const [fields, error] of [
      [{ 'Client id': 'a b', Role: 'service', Audiences: 'keymesh, ?' }, '“Client id” must be a name'],
      [{ 'Client id': 'ab' }, 'Entry 2 of “Audiences” must be a name'],
      [{ Audiences: 'keymesh', Realm: 'ab', 'Realm roles': 'global_admin' }, '“Realm roles” cannot include'],
    ] as const) {
      await fill(dialog(page), fields);
      await button(page, 'Create client').click();
      await see(page.getByRole('alert'), error);
    }
    await button(page, 'Cancel').click();

    await go(page, 'policy');
    await button(page, 'Add role').click();
    await pick(page, { Name: 'lead', Includes: 'nobody' });
    await see(page.getByRole('alert'), '“Includes” has "nobody", which is no role');
    await pick(page, { Name: 'a "b" c', Includes: '' });
    await see(page.getByRole('alert'), /^“Name” has "a/);
  });

  test('finds a client and its events in any case, and by a date with no time', async () => {
    await cluster.createClient({ client_id: 'Billing' });
    const page = await open('clients', { timezoneId: 'Pacific/Auckland' });
    await fill(page, { 'Client id starts with': 'bIL' });
    await eventually(async () => expect(await page.locator('td a').allInnerTexts()).toEqual(['Billing']));

    await go(page, 'audit');
    // The whole trail must have come, or its arrival would pass for the filter's answer.
    await page.getByRole('row').nth(2).waitFor();
    await pick(page, { User: 'billing' });
    await page.getByRole('row').nth(2).waitFor({ state: 'detached' });
    const row = page.getByRole('row').filter({ hasText: 'client.created' });
    const at = Date.parse((await row.locator('time').getAttribute('datetime'))!);
    const day = (ms: number) => new Date(ms).toLocaleDateString('sv', { timeZone: 'Pacific/Auckland' });
    await fill(page, { Until: day(at - 25 * 3_600_000) });
    await see(page, 'No event matches');
    await fill(page, { Since: day(at), Until: day(at) });
    await row.waitFor();
    await page.reload();
    await row.waitFor();
    expect(await page.getByLabel('Until', { exact: true }).inputValue()).toBe(day(at));

    await fill(page, { Since: '', 'Since, time of day': '09:30' });
    await page.getByLabel('User').focus();
    await see(page, 'Not applied: give a date too.');
    await expectAccessible(page, 'audit-dates');

    const manual = readFileSync(join(ROOT, 'docs/administration.md'), 'utf8');
    const events = /^\| Class .*?\n\n/ms.exec(manual)![0].match(/(?<=`)[a-z_]+\.[a-z_]+(?=`)/g)!;
    const offered = await page.getByLabel('Event').locator('option').allInnerTexts();
    expect(events.filter((event) => !offered.includes(event))).toEqual([]);
  });
});
