import { ADMIN, eventually, foreignIssuer } from '../support/index.js';
import { accepts, Fleet, isReady, logIn, present, refusesAsRevoked, startFleet } from './harness/fleet.js';
import { expectQuickRefusals } from './harness/outage.js';
import { stopwatch } from './harness/timing.js';
import { startTraffic } from './harness/traffic.js';
import { DURABLE, startServer } from './topologies/server.js';

test('nothing acknowledged is lost to a kill -9 of Redis, and services carry on meanwhile', async () => {
  const fault = '`kill -9` of Redis';
  const redis = await startServer({ config: DURABLE });
  const fleet = await startFleet(redis.url, { serviceUrl: redis.serviceUrl, issuers: 2 });
  const traffic = await startTraffic(fleet);
  const [live, ended] = [await fleet.liveLogin(), await fleet.endedLogin()];

  await redis.kill();
  await expectQuickRefusals(fault, traffic, stopwatch(fault).start);
  expect(await accepts(fleet.inventory, live.token)).toBe(true);
  expect(await refusesAsRevoked(fleet.inventory, ended.token)).toBe(true);
  expect((await present(fleet.inventory, foreignIssuer().sign())).status).toBe(503);
  expect([await isReady(fleet.inventory), await isReady(fleet.issuer)]).toEqual([true, false]);

  await redis.start();
  await stopwatch(fault).until('Logins are back, after Redis is', () => fleet.takesLogins());
  await traffic.finish([fleet.inventory, await fleet.startService()]);
  // The revocations came from Redis's own disk.
  for (const { output } of fleet.issuers) expect(output).not.toContain('Restored');
});

test('an outage longer than KEYMESH_MAX_STALENESS gives 503, and then recovers by itself', async () => {
  const fault = 'Outage longer than the staleness limit';
  const redis = await startServer({ config: DURABLE });
  const env = { KEYMESH_MAX_STALENESS: '5s' };
  const fleet = await startFleet(redis.url, { serviceUrl: redis.serviceUrl, env });
  const traffic = await startTraffic(fleet);
  const { token } = await fleet.liveLogin();

  await redis.kill();
  // Each mirror has a count of its own, so the two do not give up at the same moment.
  const atIssuer = async () => (await fleet.issuer.request('/api/v1/verify', { token })).status;
  await eventually(
    async () => expect([await isReady(fleet.inventory), await atIssuer()]).toEqual([false, 503]),
    { timeout: 6000 },
  );
  const answer = await present(fleet.inventory, token);
  expect([answer.status, answer.body.error]).toEqual([503, 'unavailable']);
  expect(answer.headers.get('retry-after')).toBe('1');
  expect((await fleet.inventory.request('/healthz')).status).toBe(200);

  await redis.start();
  await stopwatch(fault).until('Tokens pass again, after Redis is back', () =>
    accepts(fleet.inventory, token),
  );
  await traffic.finish();
});

test('a process that starts while Redis is down waits, says why, and is not ready', async () => {
  const redis = await startServer();
  await redis.kill();
  const fleet = new Fleet(redis.url, { serviceUrl: redis.serviceUrl });
  const apps = await Promise.all([fleet.startIssuer({}, false), fleet.startService({}, false)]);
  const [issuer, service] = apps;

  for (const app of apps) {
    await app.process.waitForOutput(/Waiting for Redis: connect ECONNREFUSED/);
    const { status, body } = await app.request('/readyz');
    expect([status, body.message]).toEqual([503, expect.stringContaining('Redis')]);
  }
  expect((await logIn(issuer, ADMIN)).status).toBe(503);
  expect((await present(service, foreignIssuer().sign())).status).toBe(503);

  await redis.start();
  await stopwatch('Redis is down at start-up').until(
    'Issuer and service are ready, after Redis is',
    async () => (await isReady(issuer)) && isReady(service),
  );
  expect(await accepts(service, (await logIn(issuer, ADMIN)).body.token)).toBe(true);
});
