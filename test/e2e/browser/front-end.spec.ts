import { readFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { BrowserContext, Page } from 'playwright-core';
import { type Cluster, eventually, ROOT, startApp, startCluster, tempFolder } from '../../support/index.js';
import { describeWithChromium } from '../console/browser.js';
import { OtpApp } from '../factors/authenticators.js';
import { newDataKey } from '../factors/steps.js';
import { QUICK } from '../issuer/scene.js';
import { serve } from './provider.js';

const builtFile = (path: string) => readFile(join(ROOT, 'libs/browser/dist', basename(path)));

describeWithChromium('@keymesh/browser', (newContext) => {
  let cluster: Cluster;
  let site: string;

  beforeAll(async () => {
    site = await serve((_, response) => response.end('<!doctype html><title>An app</title>'));
    const env = {
      ...QUICK,
      KEYMESH_CORS_ORIGINS: site,
      KEYMESH_DATA_KEYS: newDataKey(),
      KEYMESH_SECOND_FACTOR_ROLES: 'local_admin',
      // So a refresh token that is presented twice ends its session.
      KEYMESH_REFRESH_GRACE: '0',
    };
    cluster = await startCluster({ services: ['inventory'], env });
  });

  /** A tab that has the built package as `auth`, and knows whether it is signed in. */
  async function openTab(context: BrowserContext, address = site, options?: object) {
    const tab = await context.newPage();
    await tab.route('**/lib/*.js', async (route) =>
      route.fulfill({ contentType: 'text/javascript', body: await builtFile(route.request().url()) }),
    );
    await tab.goto(address);
    const given = JSON.stringify(options ?? { url: cluster.issuer.url, origins: [cluster.inventory.url] });
    await tab.evaluate(`import('/lib/index.js').then(({ createAuth }) => new Promise((resolve) => {
      window.auth = createAuth(${given});
      auth.onChange(({ status }) => status.startsWith('signed') && resolve());
    }))`);
    return tab;
  }

  const call = (tab: Page, method: string, ...args: unknown[]) =>
    tab.evaluate<any>(`${method}(...${JSON.stringify(args)}).catch(({ code }) => code)`);
  const logIn = (tab: Page, credentials: object) =>
    tab.evaluate<any>(
      `auth.login(${JSON.stringify(credentials)}).then((step) => (window.step = step) && [step.methods, step.enrol])`,
    );
  const statusOf = (tab: Page, url: string) =>
    tab.evaluate(`auth.fetch('${url}').then(({ status }) => status)`);
  const reaches = (tab: Page, state: object) =>
    eventually(async () => expect(await tab.evaluate('auth.state')).toMatchObject(state));

  test('tabs share a login, a refresh and a logout, and store nothing', async () => {
    const { username, password } = await cluster.createUser();
    const stock = `${cluster.inventory.url}/api/v1/stock`;
    const context = await newContext();
    const tabs = [await openTab(context), await openTab(context), await openTab(context)];
    expect(await statusOf(tabs[0]!, stock)).toBe(401);
    await logIn(tabs[0]!, { username, password });
    for (const tab of tabs) await reaches(tab, { status: 'signed-in', user: { sub: username } });

    // The first refresh waits until every tab wants one.
    let refreshes = 0;
    await context.route('**/api/v1/refresh', async (route) => {
      refreshes++;
      await eventually(() =>
        tabs[0]!.evaluate('navigator.locks.query().then(({ pending }) => pending.length === 2)'),
      );
      await route.continue();
    });
    await Promise.all(tabs.map((tab) => call(tab, 'auth.refresh')));
    await context.unroute('**/api/v1/refresh');
    expect(refreshes).toBe(1);

    await cluster.asAdmin(`/api/v1/users/${username}`, { method: 'PATCH', json: { role: 'global_admin' } });
    await eventually(async () => {
      for (const tab of tabs) {
        expect(await statusOf(tab, stock)).toBe(200);
        expect(await tab.evaluate('auth.state.user.role')).toBe('global_admin');
      }
    });
    expect(await tabs[0]!.evaluate('[localStorage.length, sessionStorage.length, document.cookie]')).toEqual([
      0,
      0,
      '',
    ]);

    await call(tabs[1]!, 'auth.logout');
    await reaches(tabs[0]!, { status: 'signed-out', reason: 'logout_in_other_tab' });
    await reaches(await openTab(context), { status: 'signed-out' });
    expect(await context.cookies()).toEqual([]);
  });

  test('a login is finished by an enrolment, and the next by a second factor', async () => {
    const { username, password } = await cluster.createUser({ role: 'local_admin' });
    const tab = await openTab(await newContext());
    expect(await logIn(tab, { username, password })).toEqual([[], expect.arrayContaining(['totp'])]);
    const app = new OtpApp((await call(tab, 'step.beginTotp')).secret);
    const codes = await call(tab, 'step.confirmTotp', app.next());
    await reaches(tab, { status: 'signed-in' });
    await call(tab, 'auth.logout');

    expect((await logIn(tab, { username, password }))[0]).toContain('recovery_code');
    expect(await call(tab, 'step.prove', { otp: app.wrong })).toBe('invalid_credentials');
    await call(tab, 'step.prove', { recovery_code: codes[0] });
    expect(await call(tab, 'auth.stepUp', { recovery_code: codes[0] })).toBe('invalid_credentials');
    expect(await call(tab, 'auth.stepUp', { recovery_code: codes[1] })).toBeUndefined();
    await reaches(tab, { status: 'signed-in', user: { amr: expect.arrayContaining(['mfa']) } });
  });

  test("it serves an app's RefreshCookie", async () => {
    const shop = await startApp('shop', {
      KEYMESH_REDIS_URL: cluster.redis.url,
      KEYMESH_DATABASE_URL: join(tempFolder(), 'shop.db'),
      KEYMESH_INVENTORY_URL: cluster.inventory.url,
    });
    const context = await newContext();
    const open = () => openTab(context, `${shop.url}/me`, { url: '/auth/', embedded: true });
    const ann = { email: 'ann@example.com', password: 'a long password' };
    const first = await open();
    expect(await call(first, 'auth.login', ann)).toBe('Unauthorized');
    await call(first, 'auth.login', ann, 'sign-up');

    const second = await open();
    expect(await statusOf(second, '/me')).toBe(200);
    await call(second, 'auth.logout');
    await reaches(first, { status: 'signed-out' });
    expect(await statusOf(first, '/me')).toBe(401);
    await reaches(await open(), { status: 'signed-out' });
  });
});
