import { setTimeout as sleep } from 'node:timers/promises';
import { revoke } from '@keymesh/registry';
import { bodyOf, claimsOf, startProxy } from '../support/index.js';
import { freeze } from '../support/time.js';
import { accepts, logIn, refresh, startFleet } from './harness/fleet.js';
import { now, report } from './harness/timing.js';
import { PREFIX, startServer, urlsOf } from './topologies/server.js';

const FROZEN_MS = 4000;

describe.each(['server', 'embedded'] as const)('an issuer, %s, that thaws on a dead connection', (kind) => {
  test('serves the requests that woke it, once each, with a key that was not revoked meanwhile', async () => {
    const redis = await startServer();
    const link = await startProxy(redis);
    // With no grace, a refresh that ran twice would end its session.
    const env = { KEYMESH_REFRESH_GRACE: '0' };
    const fleet = await startFleet(urlsOf([link]).url, { serviceUrl: redis.serviceUrl, kind, env });
    const [session, user] = [await fleet.liveLogin(), await fleet.api.createUser()];
    const sessionsOf = (token: string) =>
      redis.client.hlen(`${PREFIX}logins:${claimsOf(token).sid.split('.')[0]}`);

    const thaw = await freeze(fleet.issuer);
    link.forget();
    const { iss, exp } = claimsOf(session.token);
    await revoke(redis.client, [iss], Number(exp) + 7200);
    await sleep(FROZEN_MS);
    const waking = [refresh(fleet.issuer, session.refresh_token), logIn(fleet.issuer, user)];
    await sleep(100);
    thaw();
    const thawed = now();
    const [refreshed, started] = await Promise.all(waking.map((answer) => bodyOf(answer, 200)));
    report(
      `A frozen ${kind === 'server' ? 'server' : 'embedded issuer'}'s link dies`,
      'The request that wakes it is served',
      now() - thawed,
      3000,
    );

    for (const { token } of [refreshed, started]) expect(await accepts(fleet.inventory, token)).toBe(true);
    expect(await sessionsOf(started.token)).toBe(1);
    await bodyOf(refresh(fleet.issuer, refreshed.refresh_token), 200);
  });

  test('answers 503 in time if Redis is gone too', async () => {
    const redis = await startServer();
    const link = await startProxy(redis);
    const fleet = await startFleet(urlsOf([link]).url, { serviceUrl: redis.serviceUrl, kind });
    const { refresh_token } = await fleet.liveLogin();

    const thaw = await freeze(fleet.issuer);
    link.silence();
    await sleep(FROZEN_MS);
    const waking = refresh(fleet.issuer, refresh_token);
    thaw();
    const thawed = now();
    expect((await waking).status).toBe(503);
    expect(now() - thawed).toBeLessThan(5000);
  });
});
