import { readFile } from 'node:fs/promises';
import type { Locator, Page } from 'playwright-core';
import { bodyOf, type Cluster, type Credentials, startCluster } from '../../support/index.js';
import { inDigits, OtpApp } from '../factors/authenticators.js';
import { eventsOf, logInWith, newDataKey, userWithTotp } from '../factors/steps.js';
import { logIn, outcome, QUICK } from '../issuer/scene.js';
import { expectAccessible } from './accessibility.js';
import { describeInBrowser, plugInAuthenticator } from './browser.js';
import { act, button, fill, focused, go, heading, see, signIn, submitSignIn } from './steps.js';

const ADMIN_ROLE = 'global_admin';
const HELP_DESK = 'local_admin';
const PHONE = { viewport: { width: 360, height: 740 } };

const dialog = (page: Page, name: string | RegExp) => page.getByRole('dialog', { name });
const stepUp = (page: Page) => dialog(page, 'Confirm that it is you');

async function submit(within: Page | Locator, fields: Record<string, string>, confirm: string) {
  await fill(within, fields);
  await button(within, confirm).click();
}

async function readKey(page: Page) {
  return new OtpApp((await page.locator('.totp-key').innerText()).replaceAll(' ', ''));
}

async function saveCodes(page: Page) {
  const shown = dialog(page, 'Save your recovery codes');
  await shown.waitFor();
  const codes = await shown.getByRole('listitem').allInnerTexts();
  expect(codes).toHaveLength(10);
  await button(shown, 'I have saved them').click();
  return codes;
}

async function signOut(page: Page) {
  await button(page, 'Sign out').click();
  await heading(page, 'Sign in').waitFor();
}

describeInBrowser("the console's second factors", (openTab) => {
  let cluster: Cluster;
  let origin: string;

  beforeAll(async () => {
    cluster = await startCluster({
      env: {
        ...QUICK,
        KEYMESH_DATA_KEYS: newDataKey(),
        KEYMESH_ROLES: `local_client,auditor,${HELP_DESK},${ADMIN_ROLE}`,
        KEYMESH_HELP_DESK_ROLE: HELP_DESK,
        KEYMESH_SECOND_FACTOR_ROLES: `${HELP_DESK},auditor`,
      },
    });
    origin = `http://localhost:${cluster.issuer.port}`;
  }, 120_000);

  const methodsAt = async (event: string, user: Credentials) =>
    (await eventsOf(cluster, user))
      .filter((each) => each.event === event)
      .map(({ detail }) => detail.methods);

  test('enrols an app, saves recovery codes, and logs in with each', async () => {
    const admin = await cluster.createUser({ role: ADMIN_ROLE });
    const page = await signIn(await openTab(origin), admin);
    await page.getByRole('link', { name: 'Security' }).click();
    await see(page, 'Your password alone logs you in');
    await expectAccessible(page, 'security-empty');

    await button(page, 'Add an app').click();
    await submit(page, { 'Your password': 'not the password' }, 'Continue');
    await page.getByRole('dialog').getByRole('alert').waitFor();
    await submit(page, { 'Your password': admin.password }, 'Continue');
    const app = await readKey(page);
    await submit(page, { Code: app.wrong }, 'Add app');
    await see(page, 'The code is wrong');
    await expectAccessible(page, 'security-add-app');
    await submit(page, { Code: app.next().replace(/^.../, '$& ') }, 'Add app');

    const [download] = await Promise.all([page.waitForEvent('download'), button(page, 'Download').click()]);
    await page.keyboard.press('Escape');
    await page.goBack();
    await expectAccessible(page, 'recovery-codes');
    const codes = await saveCodes(page);
    expect(await readFile(await download.path(), 'utf8')).toBe(`${codes.join('\n')}\n`);

    await signOut(page);
    await submitSignIn(page, admin);
    await focused(page.getByLabel('Code'));
    await submit(page, { Code: app.wrong }, 'Continue');
    await see(page, 'The code is wrong');
    await expectAccessible(page, 'sign-in-code');
    await submit(page, { Code: inDigits(app.next(), 0x6f0) }, 'Continue');

    await signOut(page);
    await submitSignIn(page, admin);
    await button(page, 'Use a recovery code').click();
    await submit(page, { 'Recovery code': codes[0]! }, 'Continue');
    await button(page, 'Sign out').waitFor();
    await page.reload();
    await go(page, 'security');
    await see(page, '9 left');

    // A wrong password or code is a 401, as a stale token is, and must not be sent again as that is.
    const failures = (await eventsOf(cluster, admin)).filter(({ event }) => event === 'login.failed');
    expect(failures.map(({ detail }) => detail.reason)).toEqual(['wrong_password', 'wrong_otp']);
  });

  test('enrols a passkey, steps up with it, logs in with it, and renames and removes it', async () => {
    const admin = await cluster.createUser({ role: ADMIN_ROLE });
    const password = { 'Your password': admin.password };
    const page = await signIn(await openTab(origin), admin);
    const setVerified = await plugInAuthenticator(page);
    await go(page, 'security');
    await act(page, 'Add a passkey', 'Add passkey', { Name: '<b>Laptop</b>', ...password });
    const first = await saveCodes(page);
    await see(page, '<b>Laptop</b>');

    await button(page, 'New codes').click();
    await submit(page, password, 'Replace codes');
    await button(stepUp(page), 'Cancel').click();
    await see(page, 'Nothing was changed');
    await button(page, 'Replace codes').click();
    await focused(button(page, 'Continue with a passkey'));
    await expectAccessible(page, 'step-up');
    await page.keyboard.press('Enter');
    expect(await saveCodes(page)).not.toContain(first[0]);
    expect(await methodsAt('session.raised', admin)).toEqual([['pwd', 'hwk', 'mfa']]);

    await page.reload();
    await button(page, 'Add a passkey').click();
    await submit(page, { Name: 'Again', ...password }, 'Add passkey');
    await see(page, 'This device already has a passkey');
    await button(page, 'Cancel').click();
    await act(page, 'Rename <b>Laptop</b>', 'Rename passkey', { Name: 'Work laptop' });
    await see(page, 'Work laptop');
    await expectAccessible(page, 'security');

    await signOut(page);
    await expectAccessible(page, 'sign-in');
    await button(page, 'Use a passkey').click();
    await signOut(page);
    await submitSignIn(page, admin);
    await button(page, 'Continue with a passkey').click();
    await signOut(page);
    expect(await methodsAt('login.succeeded', admin)).toEqual([
      ['pwd'],
      ['hwk', 'mfa'],
      ['pwd', 'hwk', 'mfa'],
    ]);

    await setVerified(false);
    await button(page, 'Use a passkey').click();
    await see(page, 'No passkey was used');
    await setVerified(true);
    await button(page, 'Use a passkey').click();
    await act(page, 'Remove Work laptop', 'Remove passkey', password);
    await see(page, 'No passkeys');
    expect(outcome(await logIn(cluster.issuer, admin))).toBe('200');
  });

  /** Signed in with the password alone, at the dialog that asks for the new app's code before it is removed. */
  async function atStepUp(options?: typeof PHONE) {
    const admin = await cluster.createUser({ role: ADMIN_ROLE });
    const page = await signIn(await openTab(origin, options), admin);
    await go(page, 'security');
    await button(page, 'Add an app').click();
    await submit(page, { 'Your password': admin.password }, 'Continue');
    const app = await readKey(page);
    await submit(page, { Code: app.next() }, 'Add app');
    await saveCodes(page);
    await button(page, 'Remove the app').click();
    await see(page, 'This is your last second factor');
    await submit(page, { 'Your password': admin.password }, 'Remove app');
    await stepUp(page).waitFor();
    return { admin, page, app };
  }

  test('steps up with a code on a phone', async () => {
    const { page, app } = await atStepUp(PHONE);
    await submit(stepUp(page), { Code: app.wrong }, 'Continue');
    await see(page, 'The code is wrong');
    await expectAccessible(page, 'phone-step-up');
    await submit(stepUp(page), { Code: app.next() }, 'Continue');
    await see(page, 'Your password alone logs you in');
    await expectAccessible(page, 'phone-security');
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(PHONE.viewport.width);
  });

  test('a session that ends during a step up is signed out', async () => {
    const { admin, page, app } = await atStepUp();
    // Only once the code is on its way: before that, a poll could find it out and close the dialog.
    await page.route('**/api/v1/refresh/step-up', async (route) => {
      await bodyOf(cluster.asAdmin(`/api/v1/users/${admin.username}/sessions`, { method: 'DELETE' }), 204);
      await route.continue();
    });
    await submit(stepUp(page), { Code: app.next() }, 'Continue');
    await heading(page, 'Sign in').waitFor();
    await see(page, 'has ended');
  });

  test('leads a role that needs a factor through enrolment, and keeps its last one', async () => {
    const helper = await cluster.createUser({ role: HELP_DESK });
    const page = await openTab(origin);
    await plugInAuthenticator(page);
    await submitSignIn(page, helper);
    await focused(heading(page, 'Add a second factor'));
    await expectAccessible(page, 'must-enrol');
    await submit(page, { 'Name of the passkey': 'Desk key' }, 'Add a passkey');
    await saveCodes(page);
    await page.getByRole('link', { name: 'Security' }).click();
    await button(page, 'Rename Desk key').waitFor();
    expect(await button(page, 'Remove Desk key').count()).toBe(0);

    const user = await userWithTotp(cluster);
    await go(page, `users/${user.username}`);
    await page.getByText('App', { exact: true }).waitFor();
    expect(await button(page, 'Reset factors').count()).toBe(0);
  });

  test('someone who enrols and is no admin gets their recovery codes before they are turned away', async () => {
    const user = await cluster.createUser({ role: 'auditor' });
    const page = await openTab(origin, PHONE);
    await submitSignIn(page, user);
    await button(page, 'Add an authenticator app').click();
    const app = await readKey(page);
    await expectAccessible(page, 'phone-enrol-app');
    await submit(page, { Code: app.next() }, 'Add app');
    const [code] = await saveCodes(page);
    await see(page, 'not an admin');
    expect(outcome(await logInWith(cluster.issuer, user, { recovery_code: code }))).toBe('200');
  });

  test("an admin lifts a user's lock on codes, and resets their factors", async () => {
    const user = await userWithTotp(cluster);
    for (let miss = 0; miss < 10; miss++) await logInWith(cluster.issuer, user, { otp: user.app.wrong });
    const page = await signIn(await openTab(origin));
    await go(page, `users/${user.username}`);
    await see(page, 'Codes refused until');
    await expectAccessible(page, 'user-factors');
    await act(page, 'Unlock', 'Unlock user');
    expect(outcome(await logInWith(cluster.issuer, user, { otp: user.app.next() }))).toBe('200');

    await act(page, 'Reset factors', 'Reset factors');
    await button(page, 'Reset factors').waitFor({ state: 'detached' });
    expect(outcome(await logIn(cluster.issuer, user))).toBe('200');
  });

  test('says where passkeys work, when the console is opened by its address', async () => {
    const page = await openTab(cluster.issuer.url);
    await plugInAuthenticator(page);
    await button(page, 'Use a passkey').click();
    await see(page, 'Passkeys belong to localhost');
    expect(await heading(page, 'Sign in').count()).toBe(1);
  });
});
