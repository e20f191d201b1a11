import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { revoke } from '@keymesh/registry';
import { ADMIN, bodyOf, claimsOf, eventually, onCleanup, startProxy } from '../support/index.js';
import { accepts, logIn, present, refusesAsRevoked, startFleet } from './harness/fleet.js';
import { stopwatch } from './harness/timing.js';
import { startTraffic } from './harness/traffic.js';
import { PREFIX, type Server, startServer, urlsOf } from './topologies/server.js';

async function registryOf({ client }: Server) {
  return {
    format: await client.get(`${PREFIX}format`),
    keys: await client.hgetall(`${PREFIX}keys`),
    revoked: (await client.zrange(`${PREFIX}revoked`, 0, '-1')).sort(),
  };
}

async function nextHeartbeat({ client }: Server) {
  const listener = client.duplicate();
  onCleanup(() => listener.disconnect());
  await listener.subscribe(`${PREFIX}events`);
  while (!(await once(listener, 'message'))[1].includes('alive'));
  listener.disconnect();
}

test.each([
  // Just after a heartbeat, so that the wait for the next is as long as it can be.
  ['Redis is flushed', (redis: Server) => nextHeartbeat(redis).then(() => redis.client.flushall())],
  ['Redis comes back empty', (redis: Server) => redis.kill().then(redis.start)],
])('%s: keys and revocations are back within 5 s', async (fault, empty) => {
  const redis = await startServer();
  const fleet = await startFleet(redis.url, { serviceUrl: redis.serviceUrl, issuers: 2 });
  const traffic = await startTraffic(fleet);
  await traffic.stopWriting();
  const before = await registryOf(redis);

  await empty(redis);
  await stopwatch(fault).until(
    'Keys and revocations are back',
    async () => expect(await registryOf(redis)).toEqual(before),
    5000,
  );

  await traffic.finishTokens([fleet.inventory, await fleet.startService()]);
  await eventually(async () => (await logIn(fleet.issuer, ADMIN)).status === 200);
});

test('a ban after a flush holds at every service, also from an issuer that started since', async () => {
  const redis = await startServer();
  const fleet = await startFleet(redis.url, { serviceUrl: redis.serviceUrl, kind: 'embedded' });
  const [first, second] = [await fleet.api.createUser(), await fleet.api.createUser()];
  const [banned, demoted] = [await fleet.api.login(first), await fleet.api.login(second)];
  const bystander = await fleet.liveLogin();
  const change = ({ username }: typeof first, json: object) =>
    bodyOf(fleet.issuer.request(`/api/v1/users/${username}`, { method: 'PATCH', json }), 200);

  await redis.client.flushall();
  await change(first, { disabled: true });
  await eventually(() => refusesAsRevoked(fleet.inventory, banned.token));
  await eventually(async () => (await redis.client.exists(`${PREFIX}format`)) === 1);
  const later = await fleet.startService();
  expect(await refusesAsRevoked(later, banned.token)).toBe(true);

  await fleet.issuer.kill();
  await redis.client.flushall();
  fleet.issuers = [await fleet.startIssuer()];
  await change(second, { role: 'local_client' });
  for (const service of [fleet.inventory, later]) {
    await eventually(() => refusesAsRevoked(service, demoted.token));
    expect(await accepts(service, bystander.token)).toBe(true);
    expect(await accepts(service, (await fleet.api.login(second)).token)).toBe(true);
  }
});

test('tens of thousands of revocations come back, each with its own time', async () => {
  const redis = await startServer();
  const soon = Math.floor(Date.now() / 1000) + 600;
  for (let part = 0; part < 25; part++) {
    const ids = Array.from({ length: 1001 }, (_, at) => `token-${part}-${at}`);
    await revoke(redis.client, ids, soon + part);
  }
  await startFleet(redis.url, { serviceUrl: redis.serviceUrl });
  const held = () => redis.client.zrange(`${PREFIX}revoked`, 0, '-1', 'WITHSCORES');
  const before = await held();
  expect(before).toHaveLength(2 * 25 * 1001);

  await redis.client.flushall();
  await eventually(async () => (await redis.client.exists(`${PREFIX}format`)) === 1);

  expect(await held()).toEqual(before);
});

test('an issuer that starts just after a flush leaves it to an older one to call the registry whole', async () => {
  const redis = await startServer();
  const fleet = await startFleet(redis.url, { serviceUrl: redis.serviceUrl });
  const [live, ended] = [await fleet.liveLogin(), await fleet.endedLogin()];
  // Both have started, and wait at a closed door, so they reach Redis well before the next heartbeat.
  const door = await startProxy(redis);
  door.cut();
  const { url, serviceUrl } = urlsOf([door]);
  const [issuer, service] = await Promise.all([
    fleet.startIssuer({ KEYMESH_REDIS_URL: url }, false),
    fleet.startService({ KEYMESH_REDIS_URL: serviceUrl }, false),
  ]);

  await nextHeartbeat(redis);
  await redis.client.flushall();
  door.resume();

  for (let isWhole = false; !isWhole;) {
    const { format, revoked } = await registryOf(redis);
    if (format) expect(revoked).toContain(claimsOf(ended.token).sid);
    expect([401, 503]).toContain((await present(service, ended.token)).status);
    const { status } = await present(service, live.token);
    expect([200, 503]).toContain(status);
    isWhole = status === 200;
    await sleep(25);
  }
  await issuer.ready();
  expect(await refusesAsRevoked(service, ended.token)).toBe(true);
});
