import { accepts, startFleet } from './harness/fleet.js';
import { expectQuickRefusals } from './harness/outage.js';
import { now, stopwatch } from './harness/timing.js';
import { startTraffic } from './harness/traffic.js';
import { migrateSlot, startRedisCluster } from './topologies/cluster.js';

test("Keymesh's slot moves to another node of a Cluster", async () => {
  const fault = 'Cluster slot migration';
  const { slot, owner, others, urlsOf } = await startRedisCluster();
  // The only seed never holds the slot.
  const { url, serviceUrl } = urlsOf([others[1]!]);
  const fleet = await startFleet(url, { serviceUrl });
  const traffic = await startTraffic(fleet);
  const { token } = await fleet.liveLogin();

  await migrateSlot(slot, owner, others[0]!, async () => {
    await expectQuickRefusals(fault, traffic, now());
    expect(await accepts(fleet.inventory, token)).toBe(true);
  });
  await stopwatch(fault).until('Logins are back, after it ends', () => fleet.takesLogins(), 10_000);

  await traffic.finish();
  expect(await owner.client.dbsize()).toBe(0);
});

test("the Cluster fails over the node that holds Keymesh's slot", async () => {
  const { owner, others, urlsOf } = await startRedisCluster({ replicas: 2 });
  const { url, serviceUrl } = urlsOf([owner, ...others]);
  const fleet = await startFleet(url, { serviceUrl, env: { KEYMESH_WAIT_REPLICAS: '1' } });
  const traffic = await startTraffic(fleet);

  await owner.kill();
  await stopwatch('Cluster failover').until('Logins are back', () => fleet.takesLogins(), 10_000);

  await traffic.finish([fleet.inventory, await fleet.startService()]);
});
