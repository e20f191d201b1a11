import { bodyOf, claimsOf, eventually, replicated, startProxy } from '../support/index.js';
import { accepts, isReady, logIn, logOut, refresh, refusesAsRevoked, startFleet } from './harness/fleet.js';
import { stopwatch } from './harness/timing.js';
import { startTraffic } from './harness/traffic.js';
import { NEEDS_A_REPLICA, PREFIX, startReplica, startServer, urlsOf } from './topologies/server.js';

const WAIT_FOR_ONE = { KEYMESH_WAIT_REPLICAS: '1' };

test('a change that no replica confirms gets 503, and a primary without one refuses writes', async () => {
  const primary = await startServer({ config: NEEDS_A_REPLICA });
  const replica = await startReplica(primary);
  await replicated(primary, 1);
  const fleet = await startFleet(primary.url, { serviceUrl: primary.serviceUrl, env: WAIT_FOR_ONE });
  const [live, ending] = [await fleet.liveLogin(), await fleet.liveLogin()];
  const path = `/api/v1/users/${(await fleet.api.createUser()).username}`;
  const setRole = (role: string) => fleet.api.asAdmin(path, { method: 'PATCH', json: { role } });

  // The primary counts on a silent replica for three more seconds.
  replica.freeze();
  for (const answer of await Promise.all([setRole('local_admin'), logOut(fleet.issuer, ending.token)])) {
    expect([answer.status, answer.body.message]).toEqual([
      503,
      expect.stringMatching(/replicas.*may or may not/),
    ]);
  }

  await replica.kill();
  // Until the primary has seen the link close, it takes a write, and the answer is rightly "may or may not".
  await eventually(async () =>
    expect(await primary.client.info('replication')).toContain('min_slaves_good_slaves:0'),
  );
  await eventually(async () =>
    expect((await setRole('service')).body.message).toMatch(/not taking writes.*nothing/),
  );
  expect((await logIn(fleet.issuer, fleet.user)).status).toBe(503);
  await eventually(async () => !(await isReady(fleet.issuer)));
  expect(await accepts(fleet.inventory, live.token)).toBe(true);

  await replica.start();
  await stopwatch('The only replica is lost').until('Logins are back, after it is', () =>
    fleet.takesLogins(),
  );
  expect(await refusesAsRevoked(fleet.inventory, ending.token)).toBe(true);
  expect((await eventually(() => bodyOf(fleet.api.asAdmin(path), 200))).role).toBe('local_admin');
});

test('a demoted primary answers READONLY: issuers and services move on with no restart', async () => {
  const old = await startServer();
  const next = await startReplica(old);
  await replicated(old, 1);
  // As a managed Redis's name does, it leads new connections to the new primary and leaves old ones alone.
  const endpoint = await startProxy(old);
  const { url, serviceUrl } = urlsOf([endpoint]);
  const fleet = await startFleet(url, { serviceUrl, env: WAIT_FOR_ONE });
  const traffic = await startTraffic(fleet);

  await next.client.replicaof('NO', 'ONE');
  await old.client.replicaof('127.0.0.1', next.port);
  await eventually(async () => (await old.client.info('errorstats')).includes('READONLY'));
  endpoint.target = next;
  await stopwatch('The primary is demoted').until('Logins are back', () => fleet.takesLogins(), 10_000);

  await traffic.finish();
  // A replica passes heartbeats on, but not the events that a full copy makes it skip.
  await eventually(async () => expect(await old.client.pubsub('CHANNELS')).toEqual([]));
});

test('a revocation that a failover lost is restored, and its session ended', async () => {
  const old = await startServer();
  const next = await startReplica(old);
  await replicated(old, 1);
  const endpoint = await startProxy(old);
  const { url, serviceUrl } = urlsOf([endpoint]);
  const fleet = await startFleet(url, { serviceUrl });
  const [lost, kept] = [await fleet.liveLogin(), await fleet.liveLogin()];
  const { sid } = claimsOf(lost.token);
  const isStored = async () => (await next.client.zscore(`${PREFIX}revoked`, sid)) !== null;
  await replicated(old, 1);

  await next.client.replicaof('NO', 'ONE');
  await bodyOf(logOut(fleet.issuer, lost.token), 204);
  expect(await isStored()).toBe(false);
  endpoint.target = next;
  await old.kill();
  await stopwatch('A failover loses a revocation').until('It is restored', isStored, 5000);

  const sessions = await bodyOf(fleet.issuer.request('/api/v1/me/sessions', { token: kept.token }), 200);
  expect(sessions.items).toEqual([expect.objectContaining({ current: true })]);
  expect((await refresh(fleet.issuer, lost.refresh_token)).status).toBe(401);
  expect((await refresh(fleet.issuer, kept.refresh_token)).status).toBe(200);
  expect(await refusesAsRevoked(await fleet.startService(), lost.token)).toBe(true);
  expect(fleet.issuer.output).toContain('Restored 1 revocation');
});
