import { bodyOf, describeWithRelease, eventually, startCluster } from '../../support/index.js';
import { QUICK } from '../issuer/scene.js';
import { startEngine } from '../trust/engines.js';
import { codeOf } from './shop-app.js';

describeWithRelease('f554c0b', 'a sharded realm beside a released server', (released) => {
  test('waits for it to stop, and lets it acknowledge no ban afterwards', async () => {
    const cluster = await startCluster({ released, env: QUICK });
    const settings = { redis: cluster.redis.url, prefix: '{keymesh}:', realm: 'shop', sharded: true };
    const { engine, shop: realm } = await startEngine(settings);
    const shop = realm();
    const start = (subject: string) => shop.start({ subject, role: 'customer' });
    const ban = async (at: typeof cluster.issuer, subject: string) => {
      const { token } = await cluster.login(cluster.admin, { audience: 'keymesh', at });
      return at.request(`/api/v1/realms/shop/subjects/${subject}/sessions`, { method: 'DELETE', token });
    };

    const [ann, bob] = [await start('ann'), await start('bob')];
    expect(await engine.shards.realms()).toEqual([]);
    await bodyOf(ban(cluster.issuer, 'ann'), 204);
    expect(await codeOf(shop.refresh(ann.refresh_token))).toBe('invalid_token');

    await cluster.issuer.stop();
    await eventually(async () => expect(await engine.shards.realms()).toEqual(['shop']));
    expect(await codeOf(shop.refresh(bob.refresh_token))).toBe('ok');

    const late = await cluster.addIssuer({}, { released });
    const { token } = await start('cay');
    expect((await ban(late, 'cay')).status).toBeGreaterThanOrEqual(500);
    expect(await shop.list('cay')).toHaveLength(1);
    await eventually(() => bodyOf(late.request('/api/v1/logout', { method: 'POST', token }), 204));
    await eventually(async () => expect(await shop.list('cay')).toEqual([]));
  }, 180_000);
});
