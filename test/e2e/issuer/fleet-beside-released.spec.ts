import {
  bodyOf,
  claimsOf,
  describeWithEachRelease,
  eventually,
  startCluster,
  startRedis,
} from '../../support/index.js';
import { ProcessTime } from '../../support/time.js';
import { logIn, logOut, outcome, QUICK, refusedAt } from './scene.js';

const PATIENCE = { timeout: 50_000 };

describeWithEachRelease('beside an older issuer', (released) => {
  test('a current one counts its clock and its key, and is counted by it', async () => {
    const cluster = await startCluster({ released, env: QUICK });
    const older = cluster.issuer;
    const reason = async (at: typeof older) => (await at.request('/readyz')).body.message as string;
    // Alone with Redis, it would sign.
    const late = await cluster.addIssuer(new ProcessTime(-900).env, { wait: false });
    await eventually(async () => (await reason(late)).includes('clock is'), PATIENCE);
    await late.stop();
    const waiting = await cluster.addIssuer({ KEYMESH_KEY_LEAD: '20m' }, { wait: false });
    await eventually(async () => (await reason(waiting)).includes('must be public'), PATIENCE);

    await older.stop();
    await waiting.ready();
    if (released === '52eff4c') return;
    await older.start(new ProcessTime(-900).env, { released, wait: false });
    await eventually(async () => (await reason(older)).includes('clock is'), PATIENCE);
  }, 180_000);

  test('in another database, a logout raises no alarm and is not copied', async () => {
    const redis = await startRedis();
    const inDatabase = (number: number) => ({ ...QUICK, KEYMESH_REDIS_URL: `${redis.url}/${number}` });
    const [ours, theirs] = await Promise.all([
      startCluster({ redis, env: inDatabase(0) }),
      startCluster({ redis, env: inDatabase(2), released }),
    ]);
    const { token } = await theirs.login(theirs.admin);
    await bodyOf(logOut(theirs.issuer, token), 204);
    const beats = new Set<string>();
    await eventually(async () => beats.add((await redis.client.hget('{keymesh}:pulse', 'last'))!).size > 2);
    expect(await redis.client.zcard('{keymesh}:revoked')).toBe(0);
    expect(ours.issuer.output).not.toContain('had lost');
    expect(outcome(await logIn(ours.issuer, ours.admin))).toBe('200');

    // In its own database, a current issuer takes that kind of event as its own, and can restore it alone.
    const [current, service] = await Promise.all([
      theirs.addIssuer(),
      theirs.startInventory({}, { released }),
    ]);
    const [second, third] = [await theirs.login(theirs.admin), await theirs.login(theirs.admin)];
    await bodyOf(logOut(theirs.issuer, second.token), 204);
    await bodyOf(logOut(current, third.token), 204);
    await refusedAt(service, third.token);
    await theirs.issuer.stop();
    await redis.client.select(2);
    await redis.client.flushdb();
    await eventually(async () => (await redis.client.exists('{keymesh}:format')) === 1);
    expect(await redis.client.zrange('{keymesh}:revoked', 0, '-1')).toEqual(
      expect.arrayContaining([token, second.token, third.token].map((one) => claimsOf(one).sid)),
    );
  }, 180_000);
});
