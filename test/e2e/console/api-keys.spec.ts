import { bodyOf, type Cluster, startCluster } from '../../support/index.js';
import { post } from '../factors/steps.js';
import { outcome, QUICK } from '../issuer/scene.js';
import { expectAccessible } from './accessibility.js';
import { describeInBrowser } from './browser.js';
import { act, button, fill, go, see, signIn } from './steps.js';

describeInBrowser("the console's API keys", (openTab) => {
  let cluster: Cluster;
  beforeAll(async () => {
    cluster = await startCluster({ env: QUICK });
  });
  const exchange = async (key: string) => outcome(await post(cluster.issuer, '/api-keys/exchange', { key }));

  test('creates a key with the password, shows it once, and revokes it', async () => {
    const page = await signIn(await openTab(cluster.issuer.url));
    await go(page, 'security');
    await button(page, 'New API key').click();
    const form = page.getByRole('dialog', { name: 'New API key' });
    const terms = {
      Name: '<b>Nightly</b>',
      Expires: '90d',
      Operations: 'stock:read, a',
      Service: 'inventory',
    };
    await fill(form, { ...terms, 'Your password': 'not the password' });
    await button(form, 'Create key').click();
    await see(form, /password is wrong/i);
    await expectAccessible(page, 'api-key-form');
    await fill(form, { 'Your password': cluster.admin.password });
    await button(form, 'Create key').click();

    const key = await page.getByLabel('API key', { exact: true }).inputValue();
    expect(await exchange(key)).toBe('200');
    await expectAccessible(page, 'api-key-shown');
    await button(page, 'I have stored it').click();
    await see(page, 'Only stock:read, a');
    await see(page, 'For inventory');
    expect(await page.content()).not.toContain(key);
    await expectAccessible(page, 'api-keys');

    await act(page, 'Revoke <b>Nightly</b>', 'Revoke key');
    await see(page, 'No API keys');
    expect(await exchange(key)).toBe('401 invalid_token');
  });

  test("an admin lists and revokes a user's keys, on a phone", async () => {
    const user = await cluster.createUser();
    const { token } = await cluster.login(user);
    const json = { name: 'Laptop', password: user.password };
    const { key } = await bodyOf(post(cluster.issuer, '/me/api-keys', json, token), 201);
    await bodyOf(post(cluster.issuer, '/me/api-keys', { ...json, name: 'Server' }, token), 201);
    const page = await signIn(await openTab(cluster.issuer.url, { viewport: { width: 360, height: 740 } }));
    await go(page, `users/${user.username}`);
    await see(page, 'All that the role may do');
    expect(await button(page, 'New API key').count()).toBe(0);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    await expectAccessible(page, 'api-keys-of-a-user');
    await act(page, 'Revoke Laptop', 'Revoke key');
    expect(await exchange(key)).toBe('401 invalid_token');
    await act(page, 'End all sessions', 'End all sessions');
    await see(page, 'No API keys');
  });
});
