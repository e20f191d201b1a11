import { freePort, startCluster } from '../../support/index.js';
import { CLIENT, newPerson, UpstreamProvider } from '../browser/upstream-provider.js';
import { WITH_FACTORS } from '../factors/steps.js';
import { expectAccessible } from './accessibility.js';
import { describeWithChromium } from './browser.js';
import { act, button, fill, go, heading, see, signIn } from './steps.js';

describeWithChromium('a provider in Chromium', (newContext) => {
  test('is added in the console, linked and used on another site, and unlinked by an admin', async () => {
    // The provider is on 127.0.0.1, which is another site to a browser.
    const port = String(await freePort());
    const site = `http://localhost:${port}`;
    const [cluster, corp] = await Promise.all([
      startCluster({ env: { ...WITH_FACTORS, KEYMESH_PORT: port, KEYMESH_PUBLIC_URL: site } }),
      UpstreamProvider.start(site, 'corp'),
    ]);
    const user = await cluster.createUser({ username: 'ann' });
    corp.person = newPerson({ email: 'ann@example.com' });

    const admin = await (await newContext()).newPage();
    await admin.goto(`${site}/console/#/providers`);
    await button(await signIn(admin), 'New provider').click();
    const fields = {
      Id: 'corp',
      Name: 'Corp <ID>',
      'Client id': CLIENT.client_id,
      'Client secret': 'outdated',
    };
    await fill(admin, { ...fields, Issuer: `${corp.issuer}/typo` });
    await button(admin, 'Add provider').click();
    await see(admin, /“Issuer” must be .* HTTP status 404/);
    await expectAccessible(admin, 'provider-new');
    await fill(admin, { Issuer: corp.issuer });
    await button(admin, 'Add provider').click();
    await see(admin, `${site}/login/providers/corp/callback`);
    await act(admin, 'Edit', 'Save changes', { 'E-mail domains': 'example.com; example.org' });
    await see(admin, 'example.com, example.org');
    await expectAccessible(admin, 'provider');

    const page = await (await newContext({ viewport: { width: 390, height: 760 } })).newPage();
    await page.goto(`${site}/login`);
    await expectAccessible(page, 'provider-login');
    await button(page, 'Continue with Corp <ID>').click();
    await see(page, "refused this site's client id or secret");
    await expectAccessible(page, 'provider-fault');
    await act(admin, 'Replace secret', 'Replace secret', { 'Client secret': CLIENT.client_secret });

    await page.getByRole('link', { name: 'Back to login' }).click();
    await fill(page, { Username: user.username, Password: user.password });
    await page.keyboard.press('Enter');
    await page.getByRole('link', { name: 'Link Corp <ID>' }).click();
    await heading(page, 'Link Corp <ID>').waitFor();
    await page.locator('[name=password]').fill(user.password);
    await expectAccessible(page, 'provider-link');
    await page.keyboard.press('Enter');
    await see(page, 'Linked to ann@example.com');
    await page.context().clearCookies();
    await page.goto(`${site}/login`);
    await button(page, 'Continue with Corp <ID>').click();
    await see(page, 'Linked to ann@example.com');
    await expectAccessible(page, 'provider-account');

    await go(admin, 'users/ann');
    await see(admin, 'corp, as ann@example.com');
    await expectAccessible(admin, 'provider-user');
    await act(admin, 'Unlink corp', 'Unlink');
    await page.reload();
    await button(page, 'Continue with Corp <ID>').click();
    await heading(page, 'No account here is linked').waitFor();

    await go(admin, 'providers/corp');
    await act(admin, 'Disable', 'Disable provider');
    await go(admin, 'providers');
    await see(admin.getByRole('table'), 'Disabled');
    await expectAccessible(admin, 'providers');
    await go(admin, 'providers/corp');
    await act(admin, 'Delete provider', 'Delete provider');
    await see(admin, 'No providers yet');
  }, 120_000);
});
