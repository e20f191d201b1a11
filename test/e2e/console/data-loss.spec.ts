import { eventually, startCluster } from '../../support/index.js';
import { metric, QUICK } from '../issuer/scene.js';
import { expectAccessible } from './accessibility.js';
import { describeInBrowser } from './browser.js';
import { act, button, fill, go, see, signIn } from './steps.js';

describeInBrowser('the console when Redis fails', (openTab) => {
  test('shows a loss of data on every screen until an admin acknowledges it, and what became of a failed change', async () => {
    const cluster = await startCluster({ env: { ...QUICK, KEYMESH_HELP_DESK_ROLE: 'local_admin' } });
    const { issuer, redis } = cluster;
    await redis.client.flushall();
    await eventually(async () => (await metric(issuer, 'keymesh_data_loss')) === 1);
    await eventually(() => redis.client.exists('{keymesh}:usernames').then(Boolean));

    const desk = await signIn(await openTab(issuer.url), await cluster.createUser({ role: 'local_admin' }));
    await see(desk, /Redis was emptied.*Tell an admin/);
    expect(await button(desk, 'Acknowledge').count()).toBe(0);

    const page = await signIn(await openTab(issuer.url));
    await go(page, 'audit');
    await see(page, 'cause: emptied');
    await see(page, /Redis was emptied.*Restore a backup/);
    await expectAccessible(page, 'data-loss');
    await act(page, 'Acknowledge', 'Acknowledge');
    await page.getByText('Redis was emptied').waitFor({ state: 'detached' });

    await go(page, 'users');
    await button(page, 'New user').click();
    const dialog = page.getByRole('dialog');
    await fill(dialog, { Username: 'sam', Role: 'local_client' });
    await dialog.getByLabel('No password').check();
    await redis.client.config('SET', 'maxmemory', '1');
    const refused = page.waitForResponse(
      (answer) => answer.request().method() === 'POST' && answer.status() === 503,
    );
    await dialog.getByLabel('Username').press('Enter');
    await see(dialog, `Request id: ${(await refused).headers()['x-request-id']!}`);
    expect(await dialog.textContent()).not.toContain('may have been made');

    // The console knows this 503 by its words, so they come from a real issuer.
    await redis.client.config('SET', 'maxmemory', '0');
    await page.route('**/api/v1/users', async (route) => {
      await redis.client.call('CLIENT', 'PAUSE', '30000', 'WRITE');
      const response = await route.fetch();
      await redis.client.call('CLIENT', 'UNPAUSE');
      await route.fulfill({ response });
    });
    await dialog.getByLabel('Username').press('Enter');
    await see(dialog, 'Redis did not complete the request. The change may have been made.');
  });
});
