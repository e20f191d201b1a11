import type { Page } from 'playwright-core';
import { addressesOf, SmallApp } from '../../../apps/demo/src/playground/small-app.js';
import { serve } from '../../../apps/demo/src/playground/web.js';
import {
  bodyOf,
  type Cluster,
  eventually,
  freePort,
  type MailServer,
  onCleanup,
  startMailServer,
  TestRoot,
} from '../../support/index.js';
import { expectAccessible } from '../console/accessibility.js';
import { describeWithChromium } from '../console/browser.js';
import { button, fill, heading, see } from '../console/steps.js';
import { OtpApp } from '../factors/authenticators.js';
import { newDataKey } from '../factors/steps.js';
import { QUICK } from '../issuer/scene.js';
import { startProvider } from './provider.js';

jest.setTimeout(240_000);

const ANN = { username: 'ann', email: 'ann@example.com', role: 'local_admin' };
const PASSWORD = 'quiet harbour violin 82';

async function arriveAt(page: Page, title: string, picture: string) {
  await heading(page, title).waitFor();
  await page.waitForLoadState();
  await expectAccessible(page, `journey-${picture}`);
}

describeWithChromium('with trust, and two issuers behind a path prefix', (newContext) => {
  let mail: MailServer;
  let cluster: Cluster;
  let apps: Record<'Wiki' | 'Tracker', string>;

  beforeAll(async () => {
    const port = await freePort(2);
    apps = { Wiki: `http://wiki.localhost:${port}`, Tracker: `http://tracker.localhost:${port + 1}` };
    mail = await startMailServer();
    const env = {
      ...QUICK,
      KEYMESH_SITE_NAME: 'Example Works',
      KEYMESH_SMTP_URL: mail.url,
      KEYMESH_DATA_KEYS: newDataKey(),
      KEYMESH_SECOND_FACTOR_ROLES: ANN.role,
    };
    const provider = await startProvider({ services: ['inventory'], root: new TestRoot(), env });
    cluster = provider.cluster;

    for (const [name, url] of Object.entries(apps)) {
      const client = await provider.register({ audiences: ['inventory'], ...addressesOf(url) });
      const options = {
        name,
        url,
        clientId: client.client_id,
        clientSecret: client.client_secret!,
        issuerUrl: provider.url,
        inventoryUrl: cluster.inventory.url,
      };
      const server = await serve(url, new SmallApp({ ...options, links: apps }).routes);
      onCleanup(() => server.close().closeAllConnections());
    }
  });

  async function acceptInvitation(page: Page) {
    await bodyOf(cluster.asAdmin('/api/v1/users', { json: ANN }), 201);
    await cluster.asAdmin(`/api/v1/users/${ANN.username}/links`, { json: { purpose: 'invite' } });
    await page.goto((await mail.nth(ANN.email, 1)).links[0]!);
    await arriveAt(page, 'Accept your invitation', 'invitation');
    await fill(page, { Password: PASSWORD });
    await button(page, 'Set password').click();

    await arriveAt(page, 'Add a second factor', 'enrolment');
    const app = new OtpApp((await page.locator('code.secret').innerText()).replaceAll(' ', ''));
    await fill(page, { Code: app.next() });
    await button(page, 'Add app').click();
    await arriveAt(page, 'Save your recovery codes', 'recovery-codes');
    await page.getByRole('link', { name: 'I have saved them' }).click();
    await arriveAt(page, 'Your account', 'account');
    return app;
  }

  test('someone is invited, enrols, signs in to two sites with one login, and out of both', async () => {
    const page = await (await newContext({ viewport: { width: 390, height: 780 } })).newPage();
    const app = await acceptInvitation(page);
    await button(page, 'Log out').click();
    await arriveAt(page, 'You are logged out', 'logged-out');

    await page.goto(apps.Wiki);
    await arriveAt(page, 'Wiki', 'signed-out');
    await button(page, 'Sign in').click();
    await arriveAt(page, 'Log in', 'login');
    await fill(page, { Username: ANN.username, Password: PASSWORD });
    await page.keyboard.press('Enter');
    await arriveAt(page, 'Confirm that it is you', 'second-factor');
    await fill(page, { Code: app.next() });
    await page.keyboard.press('Enter');
    await arriveAt(page, 'Wiki', 'signed-in');
    await see(page, `You are signed in as ${ANN.username}.`);

    const arrival = page.waitForRequest(`${apps.Tracker}/`);
    await page.getByRole('link', { name: 'Tracker' }).click();
    expect(await (await arrival).headerValue('sec-fetch-site')).toBe('cross-site');
    await heading(page, 'Tracker').waitFor();
    await button(page, 'Sign in').click();
    await see(page, `You are signed in as ${ANN.username}.`);
    await eventually(async () => expect(await (await page.reload())!.text()).toContain('It answered 200'));

    await button(page, 'Sign out').click();
    await see(page, 'You are not signed in.');
    expect(page.url()).toBe(`${apps.Tracker}/`);
    // The wiki hears of it from an issuer, and not from the browser.
    await eventually(async () =>
      expect(await (await page.goto(apps.Wiki))!.text()).toContain('not signed in'),
    );
    await button(page, 'Sign in').click();
    await heading(page, 'Log in').waitFor();
  });
});
