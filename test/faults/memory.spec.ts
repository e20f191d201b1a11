import { bodyOf, claimsOf, eventually } from '../support/index.js';
import { accepts, Fleet, isReady, logOut, refresh, refusesAsRevoked, startFleet } from './harness/fleet.js';
import { expectQuickRefusals } from './harness/outage.js';
import { now, stopwatch } from './harness/timing.js';
import { startTraffic } from './harness/traffic.js';
import { startServer } from './topologies/server.js';

test('with Redis out of memory access can still be taken away, and other writes change nothing', async () => {
  const fault = 'Redis is out of memory';
  const redis = await startServer();
  const fleet = await startFleet(redis.url, { serviceUrl: redis.serviceUrl });
  const { api, issuer, inventory } = fleet;
  const spare = await fleet.startIssuer();
  const traffic = await startTraffic(fleet);
  const [live, ending] = [await fleet.liveLogin(), await fleet.liveLogin()];
  const ofSpare = await api.login(fleet.user, { at: spare });
  const leaver = await api.createUser();
  const ofLeaver = await api.login(leaver);
  const client = await api.createClient();
  const ofClient = await api.clientToken(client, 'inventory');

  await redis.client.config('SET', 'maxmemory', '1');
  const start = now();
  await bodyOf(logOut(issuer, ending.token), 204);
  await bodyOf(
    api.asAdmin(`/api/v1/users/${leaver.username}`, { method: 'PATCH', json: { disabled: true } }),
    200,
  );
  await bodyOf(api.asAdmin(`/api/v1/clients/${client.client_id}`, { method: 'DELETE' }), 204);
  await bodyOf(api.asAdmin(`/api/v1/issuers/${claimsOf(ofSpare.token).iss}/revoke`, { method: 'POST' }), 204);
  for (const token of [ending.token, ofLeaver.token, ofClient, ofSpare.token]) {
    await eventually(() => refusesAsRevoked(inventory, token));
  }

  const refused = await refresh(issuer, live.refresh_token);
  expect([refused.status, refused.body.message]).toEqual([503, expect.stringContaining('out of memory')]);
  await expectQuickRefusals(fault, traffic, start);
  expect(new Set(traffic.sent('create', start).map(({ outcome }) => outcome))).toEqual(new Set(['refused']));
  expect([await accepts(inventory, live.token), await isReady(issuer)]).toEqual([true, true]);

  await redis.client.config('SET', 'maxmemory', '0');
  await stopwatch(fault).until('Logins are back, after memory is', () => fleet.takesLogins());
  await bodyOf(refresh(issuer, live.refresh_token), 200);
  await traffic.finish();
});

test('an issuer warns if Redis may evict keys, and only then', async () => {
  const start = async (policy: string) => {
    const { url } = await startServer({ config: [`maxmemory-policy ${policy}`] });
    return new Fleet(url, {}).startIssuer();
  };
  const [evicting, keeping] = await Promise.all([start('volatile-lru'), start('noeviction')]);

  await evicting.process.waitForOutput(/maxmemory-policy is volatile-lru\. Set it to noeviction/);
  expect(keeping.output).not.toContain('maxmemory-policy');
});
