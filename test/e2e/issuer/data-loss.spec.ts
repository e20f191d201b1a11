import { Engine, type EngineOptions } from '@keymesh/issuer/engine';
import { Mirror } from '@keymesh/registry';
import { toEngineOptions } from '../../../libs/issuer/src/nest/issuer-options.js';
import {
  ADMIN,
  bodyOf,
  eventually,
  onCleanup,
  startCluster,
  startProxy,
  startRedis,
  startRedisProcess,
  type TestRedis,
} from '../../support/index.js';
import { Operator } from '../cli/operator.js';
import { metric, QUICK } from './scene.js';

/** An issuer in this process, whose heartbeats the test sets off. */
async function startIssuer(redis: string, more: Partial<EngineOptions> = {}) {
  const errors: unknown[] = [];
  const log = { log() {}, warn() {}, audit() {}, error: (problem: unknown) => void errors.push(problem) };
  const mirror = new Mirror({ redis, logger: log });
  const engine = new Engine({ ...toEngineOptions({ redis, realm: 'shop' }), log, ...more }, mirror);
  let stopped: Promise<void> | undefined;
  const stop = () => (stopped ??= engine.stop().then(() => mirror.close()));
  onCleanup(stop);
  await engine.start();
  const beat = () => eventually(() => engine.heartbeat.beatNow().then(() => true));
  await beat();
  return {
    engine,
    errors,
    beat,
    stop,
    change: () =>
      eventually(() => engine.audit.record({ event: 'user.created', share: 'change' }).then(() => true)),
    loss: async () => (await engine.losses.status()).loss,
  };
}

async function reportsIn({ client }: TestRedis) {
  const entries = (await client.xrange('{keymesh}:audit', '-', '+')).map(([, [, json]]) => JSON.parse(json!));
  return entries.filter(({ event }) => event === 'data_loss.noticed').map(({ detail }) => detail.cause);
}

test.concurrent('a first start, a trimmed trail and a restart with persistence raise no alarm', async () => {
  const redis = await startRedisProcess({ args: ['--appendonly', 'yes'] });
  const busy = await startIssuer(redis.url, { auditLimit: 10 });
  await busy.change();
  const idle = await startIssuer(redis.url);
  await Promise.all(Array.from({ length: 30 }, busy.change));
  // While the disk is busy, Redis answers before it has written.
  await eventually(async () => (await redis.client.info('persistence')).includes('aof_buffer_length:0'));
  await redis.kill();
  await redis.start();

  for (const issuer of [idle, busy]) {
    await issuer.beat();
    expect([issuer.engine.losses.changes, await issuer.loss(), issuer.errors]).toEqual([31, null, []]);
  }
});

test.concurrent.each([1, 0])("an operator's XTRIM to %i entries raises no alarm", async (length) => {
  const redis = await startRedis();
  const issuer = await startIssuer(redis.url);
  await issuer.change();
  await issuer.beat();
  await redis.client
    .multi()
    .xadd('{keymesh}:audit', '*', 'entry', '{"event":"logout"}')
    .xtrim('{keymesh}:audit', 'MAXLEN', length)
    .exec();
  await issuer.beat();

  expect([await issuer.loss(), issuer.errors]).toEqual([null, []]);
});

test.concurrent('a flush is one event for the fleet, which late and new issuers learn of', async () => {
  const redis = await startRedis();
  const link = await startProxy(redis);
  const first = await startIssuer(redis.url);
  await first.change();
  const [second, late] = [await startIssuer(redis.url), await startIssuer(link.url)];
  link.cut();
  await redis.client.flushall();
  // A new change must not hide the loss.
  await first.change();
  await Promise.all([first.beat(), second.beat()]);

  const loss = (await first.loss())!;
  expect(loss).toMatchObject({ cause: 'emptied', kept_until: undefined });
  const newcomer = await startIssuer(redis.url);
  for (const { errors, engine } of [first, second, newcomer])
    expect([errors, engine.losses.isOpen]).toEqual([[expect.stringContaining('Redis was emptied')], true]);

  await first.engine.losses.acknowledge(loss.id, {});
  link.resume();
  await late.beat();
  expect([await late.loss(), await reportsIn(redis)]).toEqual([null, ['emptied']]);

  await redis.client.flushall();
  await late.beat();
  await expect(late.engine.losses.acknowledge(loss.id, {})).rejects.toMatchObject({ code: 'conflict' });
  await redis.client.set('{keymesh}:data-loss', 'damaged');
  await late.beat();
  expect(await late.loss()).toMatchObject({ cause: 'emptied' });
});

test.concurrent(
  'an older copy is noticed, though it lacks only a change since the last heartbeat',
  async () => {
    const redis = await startRedisProcess();
    const issuer = await startIssuer(redis.url);
    await issuer.change();
    await issuer.beat();
    const [kept] = (await issuer.engine.audit.list({ limit: 1 })).items;
    await redis.client.save();
    await issuer.change();
    await redis.kill();
    await redis.start();
    await issuer.change();
    await issuer.beat();

    const kept_until = Math.floor(Date.parse(kept!.time) / 1000);
    expect(await issuer.loss()).toMatchObject({ cause: 'rolled_back', kept_until });
  },
);

test.concurrent.each([
  ['has every change', 0, []],
  ['lags', 1, ['rolled_back']],
])('a failover to a replica that %s', async (_, missed, reports) => {
  const primary = await startRedisProcess({ args: ['--repl-diskless-sync-delay', '0'] });
  const replica = await startRedisProcess({ args: ['--replicaof', '127.0.0.1', String(primary.port)] });
  const link = await startProxy(primary);
  const issuer = await startIssuer(link.url);
  await issuer.change();
  await eventually(async () => (await replica.client.xlen('{keymesh}:audit')) === 1);
  await replica.client.replicaof('NO', 'ONE');
  if (missed) await issuer.change();
  await issuer.beat();
  link.target = replica;
  await primary.kill();
  await issuer.beat();
  expect(await reportsIn(replica)).toEqual(reports);
});

test.concurrent('eviction under allkeys-lru is a loss, and under volatile-lru is none', async () => {
  const redis = await startRedis({ args: ['--maxmemory-policy', 'volatile-lru'] });
  const { client } = redis;
  const issuer = await startIssuer(redis.url);
  async function evict(scope: 'any' | 'expiring') {
    const before = issuer.engine.eviction.evicted[scope];
    await client.set('cache', 'x'.repeat(4_000_000), 'EX', 600);
    await client.config('SET', 'maxmemory', '3mb');
    await eventually(async () => !(await client.exists('cache')));
    await client.config('SET', 'maxmemory', '0');
    await eventually(async () => {
      await issuer.beat();
      return issuer.engine.eviction.evicted[scope] > before;
    });
    await issuer.beat();
  }
  await evict('expiring');
  expect(await issuer.loss()).toBeNull();
  await client.config('SET', 'maxmemory-policy', 'allkeys-lru');
  await evict('any');
  expect(await issuer.loss()).toMatchObject({ cause: 'evicted' });
});

test.concurrent('the metric, doctor and the command report it until an admin acknowledges it', async () => {
  const cluster = await startCluster({ env: QUICK });
  const { issuer, redis } = cluster;
  const operator = new Operator({ KEYMESH_REDIS_URL: redis.url });
  expect(await metric(issuer, 'keymesh_data_loss')).toBe(0);
  await redis.client.flushall();
  await eventually(async () => (await metric(issuer, 'keymesh_data_loss')) === 1);

  const [{ loss }, doctor] = await Promise.all([
    operator.json(['data-loss', '--direct']),
    operator.run(['doctor']),
  ]);
  expect(doctor.stdout).toMatch(/^failed +data +Redis has lost data \(emptied\)/m);
  const path = `/api/v1/data-loss/${loss.id}/acknowledge`;
  const user = await cluster.login(await cluster.createUser());
  expect((await issuer.request(path, { method: 'POST', token: user.token })).status).toBe(403);
  expect((await issuer.request('/api/v1/data-loss', { token: user.token })).status).toBe(403);

  const admin = await Operator.loggedIn(issuer.url);
  expect(await admin.json(['data-loss', '--acknowledge', '--yes'])).toEqual({ acknowledged: loss });
  await eventually(async () => (await metric(issuer, 'keymesh_data_loss')) === 0);
  const { items } = await bodyOf(cluster.asAdmin('/api/v1/audit?event=data_loss.acknowledged'), 200);
  expect(items).toMatchObject([{ actor: ADMIN.username, detail: { cause: 'emptied' } }]);
});
