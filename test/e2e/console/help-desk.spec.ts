import type { Page } from 'playwright-core';
import { bodyOf, type Cluster, type Credentials, startCluster } from '../../support/index.js';
import { FOREIGN_HASHES } from '../issuer/foreign-hashes.js';
import { logIn, outcome, QUICK, refresh, userPath } from '../issuer/scene.js';
import { expectAccessible } from './accessibility.js';
import { describeInBrowser } from './browser.js';
import { act, button, fill, go, heading, link, see, signIn } from './steps.js';

const BCRYPT = Object.values(FOREIGN_HASHES).find((hash) => hash.startsWith('$2'))!;

/** Waits until the table's rows are these, in this order. */
async function seeRows(page: Page, ...texts: string[]) {
  const rows = page.locator('tbody tr');
  await rows.nth(texts.length).waitFor({ state: 'detached' });
  for (const [i, text] of texts.entries()) await see(rows.nth(i), text);
  expect(await rows.count()).toBe(texts.length);
}

describeInBrowser("the console's help desk", (openTab) => {
  let cluster: Cluster;
  let desk: Credentials;

  async function throttled(username: string) {
    const user = await cluster.createUser({ username });
    const { refresh_token } = await cluster.login(user);
    for (let i = 0; i < 2; i++) await logIn(cluster.issuer, { ...user, password: 'wrong' }, '10.0.0.1');
    expect(outcome(await logIn(cluster.issuer, user, '10.0.0.1'))).toBe('429 too_many_requests');
    return { user, refresh_token };
  }

  beforeAll(async () => {
    const env = { ...QUICK, KEYMESH_THROTTLE_ACCOUNT_ADDRESS: '2', KEYMESH_HELP_DESK_ROLE: 'local_admin' };
    cluster = await startCluster({ env });
    desk = await cluster.createUser({ username: 'desk', role: 'local_admin' });
    const users = [
      { username: 'moved', role: 'local_client', password_hash: BCRYPT },
      { username: 'banned', role: 'service', password_hash: null, disabled: true },
    ];
    await bodyOf(cluster.asAdmin('/api/v1/user-imports', { json: { users } }), 200);
  });

  test('finds a throttled user, unlocks them and ends their sessions, and is offered no more', async () => {
    const { user, refresh_token } = await throttled('ann');
    const page = await signIn(await openTab(cluster.issuer.url), desk);
    await link(page, '1 Throttled').click();
    await seeRows(page, 'ann');
    await expectAccessible(page, 'desk-users');
    expect(await page.getByRole('navigation').getByRole('link').allInnerTexts()).toEqual([
      'Users',
      'Security',
    ]);

    await link(page, 'ann').click();
    await see(page, 'Throttled until');
    await button(page, 'End all sessions').waitFor();
    await expectAccessible(page, 'desk-user');
    for (const name of ['Rename', 'Change role', 'Disable', 'Reset password', 'Delete user']) {
      expect(await button(page, name).count()).toBe(0);
    }
    await act(page, 'Unlock', 'Unlock user');
    await button(page, 'Unlock').waitFor({ state: 'detached' });
    expect(outcome(await logIn(cluster.issuer, user, '10.0.0.1'))).toBe('200');
    await act(page, 'End all sessions', 'End all sessions');
    expect(outcome(await refresh(cluster.issuer, refresh_token))).toMatch(/^401/);

    await go(page, 'users/admin');
    await see(page, 'This user is an admin');
    expect(await button(page, 'End all sessions').count()).toBe(0);
  });

  test("a role's operations and the roles that it manages decide what it is offered", async () => {
    const reading = ['keymesh:users:read', 'keymesh:sessions:read', 'keymesh:issuers:read'];
    const roles = {
      picker: {},
      portal: { allow: ['keymesh:users:invite'], manages: ['picker'] },
      lead: { allow: [...reading, 'keymesh:users:write', 'keymesh:users:claims'], manages: ['picker'] },
    };
    await bodyOf(cluster.asAdmin('/api/v1/policy', { method: 'PUT', json: { roles } }), 200);
    const [portal, lead] = [
      await cluster.createUser({ role: 'portal' }),
      await cluster.createUser({ role: 'lead' }),
    ];

    const inviting = await signIn(await openTab(cluster.issuer.url), portal);
    const password = {
      'New password': 'marble kite 8812 north',
      'Repeat the password': 'marble kite 8812 north',
    };
    await act(inviting, 'New user', 'Create user', { Username: 'pia', Role: 'picker', ...password });

    const page = await signIn(await openTab(cluster.issuer.url), lead);
    await see(page, 'Signing');
    expect(await page.getByRole('button', { name: 'Revoke key' }).count()).toBe(0);
    await go(page, 'users/pia');
    await act(page, 'Change claims', 'Change claims', { Claims: '{"warehouse": "<north>"}' });
    await see(page, '{"warehouse":"<north>"}');
    await expectAccessible(page, 'lead-user');
    expect(await button(page, 'Delete user').count()).toBe(0);
    for (const { username } of [lead, portal]) {
      await go(page, `users/${username}`);
      await heading(page, username).waitFor();
      await see(page, 'For keymesh');
      expect(
        await page
          .getByRole('main')
          .getByRole('button', { name: /Change|Rename|End/ })
          .count(),
      ).toBe(0);
    }
    for (const user of [portal, lead, { username: 'pia' }])
      await cluster.asAdmin(userPath(user), { method: 'DELETE' });
  });

  test('filters users by role, state and kind of hash', async () => {
    const page = await signIn(await openTab(cluster.issuer.url));
    await go(page, 'users');
    await link(page, '1 Imported hashes left').waitFor();
    await see(page, 'moved');
    await expectAccessible(page, 'users');
    await fill(page, { 'With role': 'service' });
    await seeRows(page, 'banned');
    await fill(page, { State: 'Enabled' });
    await see(page, 'None passes all of these filters.');
    await link(page, '1 Imported hashes left').click();
    await seeRows(page, 'moved');

    await link(page, 'moved').click();
    await see(page, 'Their next login replaces it with argon2id.');
    await see(page, 'None recorded');
    await expectAccessible(page, 'user');
  });

  test('goes from a user to their events in one click, and narrows them by event and time', async () => {
    await throttled('bob');
    const page = await signIn(await openTab(cluster.issuer.url));
    await go(page, 'users/bob');
    await link(page, 'Audit events').click();
    await seeRows(page, 'login.throttled', 'login.failed', 'login.failed', 'login.succeeded', 'user.created');
    await expectAccessible(page, 'audit');
    await fill(page, { Event: 'login.failed' });
    await seeRows(page, 'login.failed', 'login.failed');
    await fill(page, { Until: '2020-01-01' });
    await seeRows(page);
  });

  test('renames a user, who keeps their id, and removes their password', async () => {
    const user = await cluster.createUser({ username: 'cat' });
    const { id } = await bodyOf(cluster.asAdmin(userPath(user)), 200);
    const page = await signIn(await openTab(cluster.issuer.url));
    await go(page, 'users/cat');
    await button(page, 'Rename').click();
    await button(page, 'Rename user').waitFor();
    await expectAccessible(page, 'rename');
    await page.keyboard.press('Escape');
    await act(page, 'Rename', 'Rename user', { 'New username': 'Catherine' });
    await heading(page, 'catherine').waitFor();
    await see(page, id);
    await act(page, 'Remove', 'Remove password');
    await see(page, 'No password');
    expect(outcome(await logIn(cluster.issuer, { ...user, username: 'catherine' }))).toMatch(/^401/);
  });
});
