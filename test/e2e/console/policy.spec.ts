import type { Page } from 'playwright-core';
import {
  bodyOf,
  type Cluster,
  eventually,
  publishForeignKey,
  request,
  startCluster,
} from '../../support/index.js';
import { QUICK, times } from '../issuer/scene.js';
import { applyPolicy, POLICY, startDepot } from '../reports/depot.js';
import { expectAccessible } from './accessibility.js';
import { describeInBrowser } from './browser.js';
import { act, button, fill, go, heading, link, see, signIn } from './steps.js';

const PHONE = { width: 375, height: 740 };

const box = (page: Page, role: string, operation: string) =>
  page.getByRole('checkbox', { name: `Grant ${operation} to ${role}`, exact: true });
const cell = (page: Page, role: string, operation: string) =>
  page.getByRole('cell').filter({ has: box(page, role, operation) });

async function expectFitsPhone(page: Page, name: string) {
  const size = page.viewportSize()!;
  await page.setViewportSize(PHONE);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(PHONE.width);
  await expectAccessible(page, `${name}-phone`);
  await page.setViewportSize(size);
}

describeInBrowser("the console's policy", (openTab) => {
  let cluster: Cluster;
  let depot: string;
  let token: string;
  const storedRoles = async () => (await bodyOf(cluster.asAdmin('/api/v1/policy'), 200)).roles;

  async function openPolicy() {
    const page = await signIn(await openTab(cluster.issuer.url));
    await go(page, 'policy');
    return page;
  }

  beforeAll(async () => {
    cluster = await startCluster({ env: QUICK });
    token = (await publishForeignKey(cluster.redis.client)).sign({ sub: '<b>sam</b>' });
    depot = (await startDepot(cluster.redis.url)).url;
    await eventually(async () => (await cluster.asAdmin('/api/v1/routes')).body.items.length > 0);
  });

  test('starts from no policy, and a saved grant holds for a token that is out', async () => {
    const page = await openPolicy();
    await see(page, 'There is no policy yet');
    await expectAccessible(page, 'policy-empty');
    await act(page, 'Add role', 'Add role', { Name: 'constructor' });
    await box(page, 'local_client', 'stock:read').check();
    await act(page, 'Review', 'Save policy');
    expect(await storedRoles()).toEqual({ constructor: {}, local_client: { allow: ['stock:read'] } });
    await eventually(async () => (await request(`${depot}/stock`, { token })).status === 200);
  });

  test('tells the kinds of grant apart, previews an edit, and rolls it back', async () => {
    const version = await applyPolicy(cluster, POLICY);
    const page = await openPolicy();
    await see(cell(page, 'local_client', 'stock:read'), 'Direct');
    await see(cell(page, 'local_admin', 'stock:read'), 'from local_client');
    await see(cell(page, 'local_admin', 'orders:create'), 'Wildcard');
    await see(cell(page, 'local_admin', 'stock:write'), 'where warehouse matches the claim warehouse');
    await see(page.getByRole('rowheader'), 'PUT /stock/:warehouse');

    await box(page, 'local_admin', 'stock:write').uncheck();
    await box(page, 'local_admin', 'stock:write').check();
    await see(cell(page, 'local_admin', 'stock:write'), 'Conditional');
    await box(page, 'local_client', 'stock:read').uncheck();
    await box(page, 'auditor', 'stock:read').check();
    await act(page, 'Conditions of stock:read for auditor', 'Done', { Conditions: 'site = sites' });
    await expectAccessible(page, 'policy');
    await expectFitsPhone(page, 'policy');

    await button(page, 'Edit the role local_client').click();
    await fill(page.getByRole('dialog'), { Includes: 'local_admin' });
    await button(page, 'Done').click();
    await page.getByRole('dialog').getByRole('alert').waitFor();
    await button(page, 'Cancel').click();

    await button(page, 'Review').click();
    await see(page.getByRole('dialog').getByRole('listitem').filter({ hasText: 'local_admin' }), 'Loses');
    await expectAccessible(page, 'policy-preview');
    expect(await storedRoles()).toEqual(POLICY.roles);
    await button(page, 'Save policy').click();
    await see(page, 'The policy is saved.');
    expect((await storedRoles()).auditor.allow).toContainEqual({
      operation: 'stock:read',
      where: { site: 'sites' },
    });

    await link(page, 'History').click();
    await act(page, `Roll back to version ${version}`, 'Roll back');
    await see(page, `Rolled back to ${version}`);
    await expectAccessible(page, 'policy-history');
    expect(await storedRoles()).toEqual(POLICY.roles);
  });

  test("refuses an edit that was overtaken, and can redo it on the other's version", async () => {
    await applyPolicy(cluster, POLICY);
    const page = await openPolicy();
    await box(page, 'auditor', 'stock:read').check();
    const theirs = { ...POLICY.roles, intern: { allow: ['stock:read'] } };
    await button(page, 'Review').click();
    await applyPolicy(cluster, { roles: theirs });
    await button(page, 'Save policy').click();
    await see(page, 'so nothing was saved');
    expect(await storedRoles()).toEqual(theirs);

    await button(page, 'Cancel').click();
    await button(page, 'Redo my edits on their version').click();
    await act(page, 'Review', 'Save policy');
    expect(await storedRoles()).toEqual({
      ...theirs,
      auditor: { allow: [...POLICY.roles.auditor.allow, 'stock:read'] },
    });
  });

  test('shows an auditor who can and who was refused, and nothing to change', async () => {
    await applyPolicy(cluster, POLICY);
    await cluster.createUser({ username: 'lena', role: 'local_admin' });
    await eventually(
      async () => (await request(`${depot}/stock/north`, { method: 'PUT', token })).status === 403,
    );
    const page = await signIn(
      await openTab(cluster.issuer.url),
      await cluster.createUser({ role: 'auditor' }),
    );
    await heading(page, 'Policy').waitFor();
    const screens = page.getByRole('navigation', { name: 'Screens' }).getByRole('link');
    expect(await screens.allInnerTexts()).toEqual(['Policy', 'Services', 'Refusals', 'Audit', 'Security']);

    await button(page, 'stock:write').click();
    await see(page.getByRole('dialog'), 'Accounts: lena');
    await expectAccessible(page, 'who-can');
    await button(page, 'Close').click();
    expect(await page.getByRole('checkbox').or(button(page, 'Add role')).count()).toBe(0);

    await link(page, /^Findings/).click();
    for (const finding of ['stock:purge', 'reports:read', 'GET /profile']) await see(page, finding);
    await expectAccessible(page, 'findings');
    await link(page, 'History').click();
    await see(page, 'Current');
    expect(await page.getByRole('button', { name: /^Roll back/ }).count()).toBe(0);

    await link(page, 'Services').click();
    await see(page.getByRole('row', { name: /^depot/ }), 'Current');
    await see(page.getByRole('row', { name: /^depot/ }), 'Off');
    await expectAccessible(page, 'services');
    await link(page, 'depot').click();
    await see(page, 'No rule');
    await expectAccessible(page, 'service');

    await link(page, 'Its refusals').click();
    await see(page.getByRole('row', { name: /<b>sam<\/b>/ }), 'PUT /stock/:warehouse');
    await expectAccessible(page, 'refusals');
    await expectFitsPhone(page, 'refusals');
    await fill(page, { Until: '2020-01-01' });
    await see(page, 'No refusal matches');
    await button(page, 'Last 7 days').click();
    await see(page, 'PUT /stock/:warehouse');
  });

  test('finds and changes one grant among 200 roles and 5,000 operations', async () => {
    const roles = times(200, (role) => [
      `role${role}`,
      { allow: times(25, (i) => `area${role}:action${i}`) },
    ]);
    await applyPolicy(cluster, { roles: Object.fromEntries(roles) });
    const page = await openPolicy();
    await button(page, 'Next roles').click();
    await button(page, 'Edit the role role6').waitFor();
    await see(page, 'Held by 1 role not shown');
    expect(await page.getByRole('checkbox').count()).toBe(25 * 6);
    await fill(page, { 'Role contains': 'role150, role199' });
    await page.keyboard.press('Enter');
    await fill(page, { 'Operation contains': 'area199:action2' });
    await box(page, 'role150', 'area199:action24').check();
    await act(page, 'Review', 'Save policy');
    expect((await storedRoles()).role150.allow).toContain('area199:action24');
  });
});
