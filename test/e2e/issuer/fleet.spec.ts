import { randomUUID } from 'node:crypto';
import { revoke } from '@keymesh/registry';
import {
  claimsOf,
  eventually,
  foreignIssuer,
  nowSeconds,
  onCleanup,
  startCluster,
  startProxy,
  startRedis,
  type TestRedis,
} from '../../support/index.js';
import { codeOf, startShop } from '../realms/shop-app.js';
import { QUICK, times } from './scene.js';

const ANN = { subject: 1, role: 'customer' };
const name = (kind: string) => `{keymesh}:${kind}`;

/** Every command from now on, those of scripts too. */
async function record({ client }: TestRedis) {
  const monitor = await client.monitor();
  onCleanup(() => monitor.disconnect());
  const log: { command: string; key?: string; args: string[]; source: string }[] = [];
  monitor.on('monitor', (_time, [command, ...args]: string[], source: string) =>
    log.push({ command: command!.toLowerCase(), key: args[0], args, source }),
  );
  const calls = (command: string, kind: string) =>
    log.filter((call) => call.command === command && call.key === name(kind));
  const heartbeats = (count: number) => {
    const before = calls('hset', 'issuers').length;
    return eventually(() => calls('hset', 'issuers').length >= before + count, { timeout: 40_000 });
  };
  return { log, calls, heartbeats };
}

const startShops = async (count: number, redis: string) => {
  const shops = [];
  while (shops.length < count) shops.push(await startShop({ redis }));
  return shops;
};

test.concurrent('heartbeats read no old key, and still prune one that has run out', async () => {
  const redis = await startRedis();
  const { client } = redis;
  const entry = (expiresAt: number) => JSON.stringify({ jwk, expiresAt });
  const { jwk } = foreignIssuer();
  const ids = times(1200, () => randomUUID());
  await client.hset(name('keys'), Object.fromEntries(ids.map((iss) => [iss, entry(nowSeconds() + 86_400)])));
  await startShops(2, redis.url);
  await eventually(async () => (await client.zcard(name('key-index'))) === ids.length);

  const { log, heartbeats } = await record(redis);
  await heartbeats(4);
  const onKeys = log.filter(
    ({ key, source }) => source === 'lua' && (key === name('keys') || key === name('signers')),
  );
  expect(new Set(onKeys.map(({ command }) => command))).toEqual(new Set(['hlen']));

  await client.hdel(name('keys'), ids[0]!, ids[1]!);
  await client.hset(name('keys'), randomUUID(), entry(nowSeconds() - 100));
  await eventually(async () =>
    expect([await client.hlen(name('keys')), await client.zcard(name('key-index'))]).toEqual([1198, 1198]),
  );
});

test.concurrent('one server does the chores, and another takes over when it dies', async () => {
  const cluster = await startCluster({ env: QUICK });
  const { redis } = cluster;
  const holders = () => redis.client.hmget(name('chores'), 'fleet:holder', 'server:holder');
  // While it is alone, since it may lose a lease to one that starts.
  const first = await holders();
  await cluster.addIssuer();
  await startShop({ redis: redis.url });

  const { log, calls, heartbeats } = await record(redis);
  await heartbeats(6);
  await eventually(() => calls('hgetall', 'resets-checked').length > 1);
  const chores = [...log.filter(({ command }) => command === 'info'), ...calls('hgetall', 'resets-checked')];
  chores.push(...calls('zrangebyscore', 'session-expiries'));
  // On a machine slow enough to let a lease lapse, two have had their turn.
  const moved = log.some(
    ({ command, key, args }) =>
      command === 'hset' &&
      key === name('chores') &&
      /^(fleet|server)$/.test(args[1]!) &&
      !first.includes(args[4]!),
  );
  expect(new Set(chores.map(({ source }) => source)).size).toBeLessThanOrEqual(moved ? 3 : 1);

  await cluster.issuer.kill();
  await cluster.createUser();
  const [[last]] = (await redis.client.xrevrange(name('audit'), '+', '-', 'COUNT', 1)) as [
    [string, string[]],
  ];
  await eventually(async () => (await redis.client.hget(name('audit-index-progress'), 'indexed')) === last);
  await eventually(async () => (await holders()).every((id) => id !== null && !first.includes(id)));
});

test.concurrent('a process that signed nothing leaves no key, and one that has signed does', async () => {
  const redis = await startRedis();
  const keys = () => redis.client.hkeys(name('keys'));
  const script = await startShop({ redis: redis.url });
  await script.sessions.endAll(ANN.subject);
  expect(await keys()).toEqual([]);
  await script.close();
  await (await startShop({ redis: redis.url, keyLead: '1m' })).close();
  await (await startCluster({ redis, env: QUICK })).issuer.stop();
  expect(
    await redis.client.exists(['keys', 'signers', 'key-index', 'issuers', 'issuer-clocks'].map(name)),
  ).toBe(0);

  const signer = await startShop({ redis: redis.url });
  const { token } = await signer.sessions.start(ANN);
  const dead = await signer.sessions.start(ANN);
  await signer.sessions.end(ANN.subject, dead.session_id);
  await signer.close();
  const refuser = await startShop({ redis: redis.url });
  expect(await codeOf(refuser.sessions.refresh(dead.refresh_token))).toBe('invalid_token');
  await refuser.close();
  expect(await keys()).toEqual([claimsOf(token).iss]);
  expect(await codeOf((await startShop({ redis: redis.url })).verifier.verify(token))).toBe('ok');
});

describe('three issuers that hold 600 revocations', () => {
  const HELD = 600;

  async function setUp() {
    const redis = await startRedis();
    const link = await startProxy(redis);
    const shops = await startShops(3, link.url);
    const ids = times(HELD, (index) => `token-${index}`);
    await revoke(redis.client, ids, nowSeconds() + 600);
    const allHold = (count: number) =>
      eventually(() => shops.every(({ verifier }) => verifier.health().revocations === count));
    await allHold(HELD);
    const { calls, heartbeats } = await record(redis);
    const offers = () =>
      calls('zscore', 'revoked').filter(({ args }) => args[1]!.startsWith('token-')).length;
    async function reconnect(meanwhile?: () => Promise<unknown>) {
      link.cut();
      await eventually(() => shops.every(({ verifier }) => !verifier.health().connected));
      await meanwhile?.();
      link.resume();
      await eventually(() => shops.every(({ verifier }) => verifier.health().connected));
      await heartbeats(6);
    }
    return { redis, offers, reconnect, heartbeats };
  }

  test.concurrent('offer none after a reconnect', async () => {
    const { offers, reconnect } = await setUp();
    await reconnect();
    expect(offers()).toBe(0);
  });

  test.concurrent('leave it to one of them to fill a Redis that came back empty', async () => {
    const { redis, offers, reconnect } = await setUp();
    await reconnect(() => redis.client.flushall());
    expect(await redis.client.zcard(name('revoked'))).toBe(HELD);
    // A second may offer what its mirror has not yet heard come back.
    expect(offers()).toBeLessThan(3 * HELD);
  });

  test.concurrent('restore one that was lost, though the count hides it', async () => {
    const { redis, offers, reconnect } = await setUp();
    const { client } = redis;
    // No mirror hears of these, so Redis always has more than any of them.
    const outnumber = () =>
      client.zadd(name('revoked'), ...times(5, () => [nowSeconds() + 600, randomUUID()]).flat());
    let growing: NodeJS.Timeout | undefined;
    onCleanup(() => clearInterval(growing));
    await reconnect(async () => {
      await Promise.all([client.zrem(name('revoked'), 'token-7'), outnumber()]);
      growing = setInterval(() => void outnumber().catch(() => undefined), 20);
    });
    await eventually(async () => (await client.zscore(name('revoked'), 'token-7')) !== null);
    clearInterval(growing);
    expect(offers()).toBeGreaterThan(0);
  });

  test.concurrent('restore a flush though the holder of the lease has died', async () => {
    const { redis } = await setUp();
    const [seconds] = await redis.client.time();
    const lease = { restore: Number(seconds) * 1000, 'restore:holder': 'dead' };
    await redis.client.multi().flushall().hset(name('chores'), lease).exec();
    await eventually(async () => (await redis.client.exists(name('format'))) === 1);
    expect(await redis.client.zcard(name('revoked'))).toBe(HELD);
  });
});
