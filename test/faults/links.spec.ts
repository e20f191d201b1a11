import { setTimeout as sleep } from 'node:timers/promises';
import { bodyOf, eventually, startProxy } from '../support/index.js';
import { accepts, isReady, logIn, logOut, refusesAsRevoked, startFleet } from './harness/fleet.js';
import { expectQuickRefusals } from './harness/outage.js';
import { now, stopwatch } from './harness/timing.js';
import { startTraffic } from './harness/traffic.js';
import { startServer, urlsOf } from './topologies/server.js';

test.each([
  ["A service's link goes silent", 'silence'],
  ["A service's link is cut", 'cut'],
] as const)('%s: what was revoked meanwhile is refused once it is back', async (fault, breakLink) => {
  const redis = await startServer();
  const link = await startProxy(redis);
  const fleet = await startFleet(redis.url, { serviceUrl: urlsOf([link]).serviceUrl });
  const { inventory } = fleet;
  const traffic = await startTraffic(fleet);
  const { token } = await fleet.liveLogin();

  const logged = inventory.output.length;
  link[breakLink]();
  const clock = stopwatch(fault);
  await clock.until('Noticed', () => inventory.output.includes('Waiting for Redis', logged), 5000);
  await bodyOf(logOut(fleet.issuer, token), 204);
  await traffic.flows();
  expect(await accepts(inventory, token)).toBe(true);

  link.resume();
  await stopwatch(fault).until('A missed revocation holds, after the link is back', () =>
    refusesAsRevoked(inventory, token),
  );
  await traffic.finish();
});

test("an issuer's link goes silent: logins get 503 within 2 s, and nothing is sent again", async () => {
  const fault = "An issuer's link goes silent";
  const redis = await startServer();
  const link = await startProxy(redis);
  const fleet = await startFleet(urlsOf([link]).url, { serviceUrl: redis.serviceUrl });
  const traffic = await startTraffic(fleet);
  const user = await fleet.api.createUser();
  const path = `/api/v1/users/${user.username}`;

  link.silence();
  const clock = stopwatch(fault);
  const [login, deletion] = await Promise.all([
    logIn(fleet.issuer, user),
    fleet.api.asAdmin(path, { method: 'DELETE' }),
    clock.until('Noticed', async () => !(await isReady(fleet.issuer)), 5000),
    expectQuickRefusals(fault, traffic, clock.start),
  ]);
  expect([login.status, deletion.status]).toEqual([503, 503]);

  link.resume();
  await stopwatch(fault).until('Logins are back, after the link is', () => fleet.takesLogins());
  await traffic.finish();
  expect((await bodyOf(fleet.api.asAdmin(`${path}/sessions`), 200)).items).toEqual([]);
});

test('a change that reaches a stalled Redis long after its 503 is not made', async () => {
  const redis = await startServer();
  const fleet = await startFleet(redis.url, { serviceUrl: redis.serviceUrl });
  const path = `/api/v1/users/${fleet.user.username}`;
  const setRole = (role: string) => fleet.api.asAdmin(path, { method: 'PATCH', json: { role } });
  // Redis now has the script, so one command is all that the change needs.
  await bodyOf(setRole('local_client'), 200);

  redis.freeze();
  const sent = now();
  expect((await setRole('global_admin')).status).toBe(503);
  await sleep(sent + 3000 - now());
  redis.thaw();

  await eventually(() => fleet.takesLogins());
  expect((await bodyOf(fleet.api.asAdmin(path), 200)).role).toBe('local_client');
});
