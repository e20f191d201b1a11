import { handleOf } from '@keymesh/issuer/engine';
import { claimsOf, publishForeignKey, startCluster, TestRoot } from '../../support/index.js';
import { expectAccessible } from './accessibility.js';
import { describeInBrowser } from './browser.js';
import { go, heading, see, signIn } from './steps.js';

const DAY = 86_400;

describeInBrowser("the console's view of trust", (openTab) => {
  test('says when it is off, and else who vouches for each key, and until when', async () => {
    const root = new TestRoot();
    const cluster = await startCluster({ env: { KEYMESH_INSTANCE: 'first' } });
    const off = await signIn(await openTab(cluster.issuer.url));
    await see(off.getByRole('note'), /Trust is off.*keymesh trust init/);
    await expectAccessible(off, 'trust-off');
    await off.close();

    await cluster.issuer.stop();
    await cluster.redis.client.flushall();
    await cluster.issuer.start(await root.serverEnv());
    const lapsing = await cluster.addIssuer({
      KEYMESH_INSTANCE: 'second',
      KEYMESH_TRUST: root.trust,
      KEYMESH_IDENTITY: await root.server('auth-eu', 9 * DAY),
    });
    const forged = await publishForeignKey(cluster.redis.client);
    const page = await signIn(await openTab(cluster.issuer.url));
    const rowOf = (iss: string) => page.getByRole('listitem').filter({ has: page.getByTitle(iss) });
    const rowAt = async (at: { url: string }) =>
      rowOf(claimsOf((await cluster.login(cluster.admin, { at })).token).iss);

    const good = await rowAt(cluster.issuer);
    await see(good, 'Vouched for by auth, until');
    const expiry = new Date(root.root.latest('auth')!.expiresAt * 1000).toISOString();
    expect(await good.locator('time').getAttribute('datetime')).toBe(expiry);
    expect(await good.textContent()).not.toContain('Identity expires');
    await see(await rowAt(lapsing), /Identity expires in 9\sd/);
    await see(rowOf(forged.iss), 'Not trusted');
    expect(await page.getByRole('note').count()).toBe(0);
    expect((await good.locator('.track').boundingBox())!.width).toBeGreaterThan(300);
    await expectAccessible(page, 'trust-on');
    await page.setViewportSize({ width: 380, height: 800 });
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(380);
  });

  test('counts a broken account apart, and shows nothing from a broken session', async () => {
    const cluster = await startCluster({ env: await new TestRoot().serverEnv() });
    const { client } = cluster.redis;
    await cluster.createUser({ username: 'bob' });
    await client.set(`{keymesh}:user:${handleOf('bob')}`, '{}');
    await cluster.login(await cluster.createUser({ username: 'ann' }));
    const sessions = `{keymesh}:logins:${handleOf('ann')}`;
    await client.hset(sessions, (await client.hkeys(sessions))[0]!, '{}');

    const page = await signIn(await openTab(cluster.issuer.url));
    for (const filter of ['state=disabled', 'hash=none']) {
      await go(page, `users?${filter}`);
      await see(page, 'No user matches');
      await page.getByRole('link', { name: '1 Broken seals' }).click();
      await see(page.getByRole('table'), 'bob');
    }
    await see(page, '0 Disabled');

    await go(page, 'users/ANN');
    await heading(page, 'ann').waitFor();
    await see(page.getByRole('table'), 'Broken seal');
    expect(await page.getByRole('table').locator('time').count()).toBe(0);
  });
});
