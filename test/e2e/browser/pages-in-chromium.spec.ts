import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { type Cluster, type Credentials, startCluster, tempFolder } from '../../support/index.js';
import { expectAccessible } from '../console/accessibility.js';
import { describeWithChromium, plugInAuthenticator } from '../console/browser.js';
import { OtpApp } from '../factors/authenticators.js';
import { newDataKey, userWithTotp } from '../factors/steps.js';
import { QUICK } from '../issuer/scene.js';

const MUST_ENROL = 'local_admin';
const PHONE = { viewport: { width: 320, height: 640 } };
const LOGO = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">
  <circle cx="16" cy="16" r="16" fill="#d9662b"/><path d="M8 22l8-14 8 14z" fill="#fff"/></svg>`;

const press = (page: Page, name: string) =>
  page
    .getByRole('button', { name, exact: true })
    .or(page.getByRole('link', { name, exact: true }))
    .click();

async function arriveAt(page: Page, name: string) {
  await page.getByRole('heading', { name, level: 1, exact: true }).waitFor();
  await page.waitForLoadState();
}

/** Also checks that nothing sticks out to the side. */
async function expectPage(page: Page, heading: string, picture: string) {
  await arriveAt(page, heading);
  await expectAccessible(page, `pages-${picture}`);
  expect(await page.evaluate('document.documentElement.scrollWidth - innerWidth')).toBeLessThanOrEqual(0);
}

/** With the keyboard alone. */
async function typeLogin(page: Page, { username, password }: Credentials) {
  await page.locator('#username:focus').waitFor();
  await page.keyboard.insertText(username);
  await page.keyboard.press('Tab');
  await page.keyboard.insertText(password);
  await page.keyboard.press('Enter');
}

// Each test walks through many pages, and axe-core is slow on a busy machine.
jest.setTimeout(120_000);

describeWithChromium('the hosted pages in Chromium', (newContext) => {
  let cluster: Cluster;
  let origin: string;

  beforeAll(async () => {
    const logo = join(tempFolder(), 'logo.svg');
    writeFileSync(logo, LOGO);
    cluster = await startCluster({
      env: {
        ...QUICK,
        KEYMESH_SITE_NAME: 'Northwind Freight',
        KEYMESH_SITE_LOGO: logo,
        KEYMESH_DATA_KEYS: newDataKey(),
        KEYMESH_SECOND_FACTOR_ROLES: MUST_ENROL,
      },
    });
    origin = `http://localhost:${cluster.issuer.port}`;
  });

  test('on a phone: enrol an app, add a passkey, and log in with it alone', async () => {
    const user = await cluster.createUser({ role: MUST_ENROL });
    const page = await (await newContext(PHONE)).newPage();
    await plugInAuthenticator(page);
    await page.goto(`${origin}/account`);
    await expectPage(page, 'Log in', 'phone-login');
    await typeLogin(page, user);

    await expectPage(page, 'Add a second factor', 'phone-enrol');
    const app = new OtpApp((await page.locator('.secret').innerText()).replaceAll(' ', ''));
    await page.getByLabel('Code', { exact: true }).fill(app.next());
    await press(page, 'Add app');
    await expectPage(page, 'Save your recovery codes', 'phone-codes');
    await press(page, 'I have saved them');

    await press(page, 'Add a passkey');
    await page.getByLabel('Current password').fill(user.password);
    await press(page, 'Continue');
    await page.getByLabel('Name').fill('Work phone');
    await expectPage(page, 'Add a passkey', 'phone-new-passkey');
    await press(page, 'Create passkey');
    await expectPage(page, 'Your account', 'phone-account');

    await press(page, 'Log out');
    await arriveAt(page, 'You are logged out');
    await press(page, 'Log in');
    await press(page, 'Use a passkey');
    await page.getByText('Passkey, used').waitFor();
  });

  test('on a desktop: a wrong password, a passkey as the second step, and the Back button', async () => {
    const user = await cluster.createUser({ role: MUST_ENROL });
    const page = await (await newContext()).newPage();
    await plugInAuthenticator(page);
    await page.goto(`${origin}/login`);
    await typeLogin(page, { ...user, password: 'wrong' });
    await page.getByRole('alert').waitFor();
    await expectPage(page, 'Log in', 'login-refused');
    await page.getByLabel('Password').fill(user.password);
    await press(page, 'Log in');
    await press(page, 'Use a passkey instead');
    await press(page, 'Create passkey');
    await press(page, 'I have saved them');
    await press(page, 'Change password');
    await expectPage(page, 'Change your password', 'password');

    await page.goto(`${origin}/logout`);
    await press(page, 'Log out');
    await press(page, 'Log in');
    await typeLogin(page, user);
    await arriveAt(page, 'Confirm that it is you');
    await press(page, 'Use a passkey');
    await arriveAt(page, 'Your account');
    await page.goBack();
    await arriveAt(page, 'That step is over');
  });

  test('a password and a code need no script', async () => {
    const user = await userWithTotp(cluster);
    const page = await (await newContext()).newPage();
    await page.route('**/*.js', (route) => route.abort());
    await page.goto(`${origin}/login`);
    expect(await page.getByRole('button').allInnerTexts()).toEqual(['Log in']);
    await typeLogin(page, user);
    await expectPage(page, 'Confirm that it is you', 'code');
    await page.getByLabel('Code').fill(user.app.next());
    await page.keyboard.press('Enter');
    await arriveAt(page, 'Your account');
  });
});
