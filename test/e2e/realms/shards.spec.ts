import { randomUUID } from 'node:crypto';
import { handleOf, unavailable } from '@keymesh/issuer/engine';
import { revoke } from '@keymesh/registry';
import type { Redis } from 'ioredis';
import { claimsOf, eventually, nowSeconds, startProxy, startRedis, TestRoot } from '../../support/index.js';
import type { TestRedis } from '../../support/index.js';
import { ROLES, startEngine, type TestEngine } from '../trust/engines.js';
import { codeOf } from './shop-app.js';

const root = new TestRoot();
let server: TestRedis;
let redis: Redis;
let prefix: string;
let subject: string;
let running: TestEngine[] = [];

beforeAll(async () => void ({ client: redis } = server = await startRedis()));
beforeEach(() => void ([prefix, subject] = [`${randomUUID()}:`, randomUUID()]));
afterEach(async () => {
  await Promise.all(running.map(({ engine }) => engine.stop().then(() => engine.mirror.close())));
  running = [];
});

type Shop = ReturnType<TestEngine['shop']>;
const start = async (at: Shop, more: object = {}) => {
  const pair = await at.start({ subject, role: 'customer', ...more });
  return { ...pair, sid: claimsOf(pair.token).sid as string };
};
const createKey = (at: Shop, more: object = {}) =>
  at.apiKeys.create({ subject, role: 'customer', name: 'CI', ...more });
const issueLink = (at: Shop) => at.oneTimeTokens.issue({ subject, purpose: 'reset', ttl: '10m' });
const handle = () => handleOf(`shop:${subject}`);
const shardNames = () => running[0]!.engine.store.shardOf(handle()).names;
const idsOnShard = () => redis.hkeys(shardNames().sessions(handle()));
const idsFromBefore = () => redis.hkeys(`${prefix}logins:${handle()}`);
const isInRegistry = async (id: string) => (await redis.zscore(`${prefix}revoked`, id)) !== null;

/** `tends: false` keeps it from the shards' chores, so that a test shows what a call does by itself. */
async function startIssuer({ tends = true, ...settings }: Record<string, unknown>) {
  const issuer = await startEngine({ redis: server.url, prefix, ...settings });
  if (!tends) {
    issuer.engine.heartbeat.wantsShardsLease = () => false;
    // Each heartbeat's look for lost changes would finish an outbox too.
    (issuer.engine.losses as any).onShards.checkSoon = () => undefined;
  }
  running.push(issuer);
  await eventually(
    () => issuer.engine.heartbeat.problem === undefined && issuer.engine.mirror.health().ready,
  );
  return issuer;
}

/** Runs the call's script on the shard, and never gets to the registry. */
function dieBetweenSteps({ engine }: TestEngine, call: () => Promise<unknown>) {
  return new Promise<void>((resolve, reject) => {
    const publish = jest.spyOn(engine.store as any, 'publish').mockImplementation(() => {
      publish.mockRestore();
      resolve();
      return new Promise(() => undefined);
    });
    call().then(() => reject(new Error('The call was acknowledged.')), reject);
  });
}

/** Gives a function that takes the subject's shard back to how it is now, as a failover would. */
async function snapshotShard() {
  const { registry, outbox } = shardNames();
  const names = [shardNames().sessions(handle()), shardNames().changes('shop'), registry.revoked, outbox];
  const dumps = await Promise.all(names.map((name) => redis.dumpBuffer(name)));
  return async () => {
    const change = redis.multi().del(names);
    names.forEach((name, index) => dumps[index] && change.restore(name, 0, dumps[index]));
    await change.exec();
  };
}

describe.each(['without', 'with'])('a sharded realm, %s trust', (mode) => {
  const trusting = async (identity: () => Promise<string>) =>
    mode === 'with' ? { trust: root.trust, identity: await identity() } : {};
  const embedded = async (more: object = {}) =>
    startIssuer({ realm: 'shop', ...(await trusting(() => root.realm('shop', ROLES))), ...more });
  const sharded = (more: object = {}) => embedded({ sharded: true, ...more });
  const keymeshServer = async (more: object = {}) =>
    startIssuer({ ...(await trusting(() => root.server())), ...more });

  test('logs nobody out when it is turned on, and every issuer serves both places', async () => {
    const [plain, auth] = await Promise.all([embedded(), keymeshServer()]);
    const old = plain.shop();
    const before = { ...(await start(old)), key: await createKey(old), link: await issueLink(old) };
    expect(await redis.keys(`{????}${prefix}*`)).toEqual([]);

    const shop = (await sharded()).shop();
    const after = { ...(await start(shop)), key: await createKey(shop), link: await issueLink(shop) };
    expect([(await idsFromBefore()).length, (await idsOnShard()).length]).toEqual([3, 3]);
    for (const held of [before, after]) {
      for (const at of [old, auth.shop(), shop]) {
        held.refresh_token = (await at.refresh(held.refresh_token)).refresh_token;
        expect(claimsOf((await at.apiKeys.exchange(held.key.key)).token).sub).toBe(`shop:${subject}`);
        expect(await at.oneTimeTokens.peek('reset', held.link)).toEqual({ subject });
      }
    }
    expect([(await old.list(subject)).length, (await old.apiKeys.list(subject)).length]).toEqual([2, 2]);
    expect(await idsOnShard()).not.toContain(before.session_id);
    const later = await start(old);
    expect(await idsOnShard()).toContain(later.session_id);

    await old.oneTimeTokens.cancel(subject);
    await old.update(subject, { claims: { tier: 'gold' } });
    for (const held of [before, after]) {
      expect(await codeOf(shop.oneTimeTokens.peek('reset', held.link))).toBe('invalid_token');
      expect(await isInRegistry(held.sid)).toBe(true);
      const next = await shop.refresh(held.refresh_token);
      expect(claimsOf(next.token).tier).toBe('gold');
    }

    await auth.shop().endAll(subject, { keepApiKeys: true });
    expect([await idsFromBefore(), await idsOnShard()]).toEqual([[before.key.id], [after.key.id]]);
    const cutOffs = (await redis.zrange(`${prefix}revoked`, '0', '-1')).filter((id) =>
      id.includes(before.key.id + ','),
    );
    expect(cutOffs).toEqual([expect.stringContaining(after.key.id)]);
    await shop.endAll(subject);
    expect([await idsFromBefore(), await idsOnShard()]).toEqual([[], []]);
  });

  test('is reached by the ban of an issuer that has not heard of it, or after Redis has lost the record', async () => {
    const unaware = await embedded();
    await unaware.engine.heartbeat.stop();
    const shop = (await sharded()).shop();
    const first = await start(shop);
    expect(unaware.engine.shards.isInUse).toBe(false);
    await unaware.shop().endAll(subject);
    expect([await isInRegistry(first.sid), await idsOnShard()]).toEqual([true, []]);

    const second = await start(shop);
    await redis.del(`${prefix}changes:shop`, `${prefix}sharded-realms`);
    await shop.endAll(subject);
    expect([await isInRegistry(second.sid), await idsOnShard()]).toEqual([true, []]);
    expect(await codeOf(start(shop, { version: await shop.version() }))).toBe('ok');
    expect(await redis.smembers(`${prefix}sharded-realms`)).toEqual(['shop']);
  });

  test('lets a login lose that raced a change, also across turning it on', async () => {
    const old = (await embedded()).shop();
    const overtaken = await old.version();
    await old.endAll(subject);
    const current = await old.version();
    const shop = (await sharded()).shop();
    for (const at of [old, shop]) {
      expect(await codeOf(start(at, { version: overtaken }))).toBe('invalid_credentials');
      expect(await codeOf(start(at, { version: current }))).toBe('ok');
    }
    for (const change of [() => shop.endAll(subject), () => shop.update(subject, { role: 'staff' })]) {
      const version = await old.version();
      await shop.endAll('someone else');
      expect(await codeOf(start(shop, { version }))).toBe('ok');
      await change();
      expect(await codeOf(start(old, { version }))).toBe('invalid_credentials');
      expect(await codeOf(createKey(old, { version }))).toBe('invalid_credentials');
    }
    const version = await shop.version();
    expect(await codeOf(start(shop, { version: version + 1e9 }))).toBe('invalid_credentials');
    expect(await codeOf(start(old, { version }))).toBe('ok');

    // So many later changes that the subject's own may have been trimmed.
    const later = Array.from({ length: 10_000 }, (_, index) => [version + 1 + index, `other${index}`]);
    await redis.zadd(shardNames().changes('shop'), ...later.flat());
    await redis.zrem(shardNames().changes('shop'), handle());
    expect(await codeOf(start(shop, { version }))).toBe('invalid_credentials');
  });

  test('has a revocation in the registry when it answers, also the retry of a call whose issuer died', async () => {
    const [dying, other] = await Promise.all([sharded({ tends: false }), sharded({ tends: false })]);
    type Held = Awaited<ReturnType<typeof start>>;
    const calls: ((at: Shop, held: Held) => Promise<unknown>)[] = [
      (at, { token }) => at.end(claimsOf(token) as never),
      (at, { session_id }) => at.end(subject, session_id),
      (at, { refresh_token }) => at.end({ refreshToken: refresh_token }),
      (at) => at.endAll(subject),
      (at) => at.update(subject, { role: 'staff' }, { ifChanged: true }),
    ];
    for (const call of calls) {
      const answered = await start(other.shop());
      await call(other.shop(), answered);
      expect(await isInRegistry(answered.sid)).toBe(true);
      await eventually(async () => (await redis.exists(shardNames().outbox)) === 0);

      const held = await start(other.shop());
      await dieBetweenSteps(dying, () => call(dying.shop(), held));
      expect(await isInRegistry(held.sid)).toBe(false);
      expect(await codeOf(call(other.shop(), held))).not.toBe('unavailable');
      expect(await isInRegistry(held.sid)).toBe(true);
    }

    const { key, id } = await createKey(other.shop());
    const { sid } = claimsOf((await other.shop().apiKeys.exchange(key)).token);
    await dieBetweenSteps(dying, () => dying.shop().apiKeys.revoke(subject, id));
    await codeOf(other.shop().apiKeys.revoke(subject, id));
    expect(await isInRegistry(sid)).toBe(true);
  });

  test("has a dead issuer's ban finished by a server, which also sweeps", async () => {
    const dying = await sharded({ tends: false });
    const { sid } = await start(dying.shop());
    await dieBetweenSteps(dying, () => dying.shop().endAll(subject));
    await redis.sadd(shardNames().outbox, 'not an entry');
    await redis.zadd(shardNames().registry.revoked, 1, 'long over');
    await dying.shop().oneTimeTokens.issue({ subject, purpose: 'reset', ttl: 1 });
    const [id] = await idsOnShard();
    const record = JSON.parse((await redis.hget(shardNames().sessions(handle()), id!))!);
    await redis.hset(shardNames().sessions(handle()), id!, JSON.stringify({ ...record, ends: 1 }));
    await redis.zadd(shardNames().credentialExpiries, 1, handle());

    const { engine } = await keymeshServer();
    await eventually(() => engine.mirror.isRevoked(sid) && dying.engine.mirror.isRevoked(sid));
    await eventually(async () => {
      expect(await redis.exists(shardNames().outbox, shardNames().sessions(handle()))).toBe(0);
    });
    expect(await redis.zscore(shardNames().registry.revoked, 'long over')).toBeNull();
  });

  test('refuses what only the registry knows to be revoked', async () => {
    const issuer = await sharded({ tends: false });
    const shop = issuer.shop();
    const [ended, outside] = [await start(shop), await start(shop)];
    const [{ key, id }, link] = [await createKey(shop), await issueLink(shop)];
    const rollBack = await snapshotShard();
    await shop.end(subject, ended.session_id);
    await shop.apiKeys.revoke(subject, id);
    await shop.oneTimeTokens.consume('reset', link);
    await rollBack();
    await revoke(redis, [outside.sid], nowSeconds() + 700, prefix);
    await eventually(() => issuer.engine.mirror.isRevoked(outside.sid));

    expect(await codeOf(shop.refresh(ended.refresh_token))).toBe('revoked_token');
    expect(await codeOf(shop.refresh(outside.refresh_token))).toBe('revoked_token');
    expect(await codeOf(shop.apiKeys.exchange(key))).toBe('revoked_token');
    expect(await codeOf(shop.oneTimeTokens.consume('reset', link))).toBe('invalid_token');
    expect(await idsOnShard()).toEqual([]);
  });

  test('ends again what a failover of its shard has brought back', async () => {
    const proxy = await startProxy(server);
    const issuer = await sharded({ redis: proxy.url });
    const [shop, { clocks }] = [issuer.shop(), issuer.engine.store];
    const kept = await start(shop);
    await Promise.all([start(shop), createKey(shop), issueLink(shop)]);
    // A cut-off reaches only as far as every clock has got.
    const made = clocks.scriptNow();
    await eventually(() => clocks.past() > made);
    const rollBack = await snapshotShard();
    await shop.endAll(subject, { except: kept.session_id });
    proxy.cut();
    await rollBack();
    proxy.resume();
    await eventually(async () => expect(await idsOnShard()).toEqual([kept.session_id]));
    await eventually(async () => expect(await codeOf(shop.refresh(kept.refresh_token))).toBe('ok'));
  });

  test('revokes the tokens of a session that its shard has lost, and no others', async () => {
    const shop = (await sharded()).shop();
    const [lost, unmeant] = [await start(shop), await start(shop, { claims: { tenant: 'b' } })];
    await redis.hdel(shardNames().sessions(handle()), lost.session_id);
    await shop.update(subject, { role: 'staff' }, { where: { tenant: 'a' } });
    await eventually(() => isInRegistry(lost.sid));
    expect(await isInRegistry(unmeant.sid)).toBe(false);
  });

  test("goes by the registry's admin roles, and by the realm's roles at a server", async () => {
    const [app, auth] = await Promise.all([sharded(), keymeshServer()]);
    const { refresh_token } = await start(app.shop(), { role: 'staff' });
    await app.engine.heartbeat.stop();
    await redis.hset(`${prefix}realm-roles`, 'shop', ' customer ');
    await auth.engine.heartbeat.beatNow();
    expect(await codeOf(auth.shop().refresh(refresh_token))).toBe('forbidden');
    await redis.hset(`${prefix}realm-roles`, 'shop', ' customer staff ');
    expect(await codeOf(auth.shop().refresh(refresh_token))).toBe('ok');

    const other = await embedded();
    await redis.zadd(`${prefix}admin-roles`, Date.now(), 'staff');
    await other.engine.heartbeat.beatNow();
    expect(await codeOf(start(other.shop(), { role: 'staff' }))).toBe('invalid_request');
  });

  test("counts a subject's sessions from before towards its limit", async () => {
    const old = (await embedded()).shop({ maxSessions: 2 });
    await Promise.all([start(old), start(old)]);
    const shop = (await sharded()).shop({ maxSessions: 2 });
    for (const fromBefore of [1, 0, 0]) {
      await start(shop);
      expect([(await idsFromBefore()).length, (await idsOnShard()).length]).toEqual([
        fromBefore,
        2 - fromBefore,
      ]);
    }
  });
});

test('a ban that cannot reach the shard fails, and does not say that nothing was changed', async () => {
  const old = (await startIssuer({ realm: 'shop' })).shop();
  await start(old);
  const user = randomUUID();
  await redis.acl('SETUSER', user, 'on', '>secret', `~${prefix}*`, '&*', '+@all');
  const url = server.url.replace('//', `//${user}:secret@`);
  const shop = (await startIssuer({ realm: 'shop', sharded: true, redis: url })).shop();
  await expect(shop.endAll(subject)).rejects.toMatchObject({
    code: 'unavailable',
    message: expect.stringContaining('may or may not'),
  });
  expect(await idsFromBefore()).toEqual([]);
});

test('a caller that asks for shards reaches them, though Redis and every issuer have forgotten them', async () => {
  const first = await startIssuer({ realm: 'shop', sharded: true });
  const app = first.shop();
  const [byToken, byId, byRefresh, updated] = [
    await start(app),
    await start(app),
    await start(app),
    await start(app),
  ];
  const [key] = [await createKey(app), await issueLink(app)];
  await first.engine.heartbeat.stop();

  const calls: [(at: Shop) => Promise<unknown>, left: number][] = [
    [(at) => at.end(claimsOf(byToken.token) as never), 5],
    [(at) => at.end(subject, byId.session_id), 4],
    [(at) => at.end({ refreshToken: byRefresh.refresh_token }), 3],
    [(at) => at.apiKeys.revoke(subject, key.id), 2],
    [(at) => at.oneTimeTokens.cancel(subject), 1],
    [(at) => at.update(subject, { role: 'staff' }), 1],
    [(at) => at.endAll(subject), 0],
  ];
  for (const [index, [call, left]] of calls.entries()) {
    await redis.del(`${prefix}changes:shop`, `${prefix}sharded-realms`);
    const { engine, shop } = await startIssuer({});
    await call(shop({ sharded: true, roles: ROLES }));
    expect(await idsOnShard()).toHaveLength(left);
    expect(await isInRegistry(updated.sid)).toBe(index >= 5);
    await engine.heartbeat.stop();
  }
});

test("an update that the registry's slot has taken is not refused on the shard", async () => {
  await redis.zadd(`${prefix}admin-roles`, Date.now(), 'staff');
  const { engine, shop } = await startIssuer({ realm: 'shop', sharded: true });
  const { refresh_token } = await start(shop());
  await redis.zrem(`${prefix}admin-roles`, 'staff');
  await shop().update(subject, { role: 'staff' });
  await engine.heartbeat.beatNow();
  expect(claimsOf((await shop().refresh(refresh_token)).token).role).toBe('staff');
});

test('a refresh that cannot ask the registry afterwards does not say that nothing was changed', async () => {
  const { engine, shop } = await startIssuer({ realm: 'shop', sharded: true });
  const { refresh_token } = await start(shop());
  jest.spyOn(engine.shards, 'revokedUntil').mockRejectedValueOnce(unavailable('Nothing was changed.'));
  await expect(shop().refresh(refresh_token)).rejects.toMatchObject({
    code: 'unavailable',
    message: expect.stringContaining('may or may not'),
  });
});

test('the grace period stands still while a shard, or every issuer of the realm, is out', async () => {
  const { engine, shop } = await startIssuer({ realm: 'shop', sharded: true, tends: false });
  for (const pulse of [shardNames().pulse(undefined), engine.store.names.pulse('shop'), undefined]) {
    const { refresh_token, session_id } = await start(shop());
    await shop().refresh(refresh_token);
    const key = shardNames().sessions(handle());
    const record = JSON.parse((await redis.hget(key, session_id))!);
    record.recent[0].at -= 60_000;
    await redis.hset(key, session_id, JSON.stringify(record));
    if (pulse)
      await redis.hset(pulse, { outage_start: record.recent[0].at, outage_end: Date.now() + 30_000 });
    await engine.heartbeat.beatNow();
    expect((await codeOf(shop().refresh(refresh_token))) === 'ok').toBe(pulse !== undefined);
    if (pulse) await redis.del(pulse);
  }
});

test('records on shards are sealed by `trust seal`, and an edited one is refused', async () => {
  const shop = (await startIssuer({ realm: 'shop', sharded: true })).shop();
  const [{ refresh_token, session_id }, { key }] = [await start(shop), await createKey(shop)];
  const auth = await startIssuer({ trust: root.trust, identity: await root.server() });
  expect(await codeOf(auth.shop().refresh(refresh_token))).toBe('invalid_token');
  const ownerOf = () => Promise.resolve(undefined);
  const counts = await auth.engine.sessionSeals.sealAll({ takeUnsealed: true, dryRun: false, ownerOf });
  expect(counts).toMatchObject({ sealed: 2, unsealed: 2, refused: [] });
  expect(await codeOf(auth.shop().apiKeys.exchange(key))).toBe('ok');
  const next = await auth.shop().refresh(refresh_token);

  const name = shardNames().sessions(handle());
  const edited = JSON.stringify({ ...JSON.parse((await redis.hget(name, session_id))!), role: 'staff' });
  await redis.hset(name, session_id, edited);
  expect(await codeOf(auth.shop().refresh(next.refresh_token))).toBe('invalid_token');
  expect(await redis.hget(name, session_id)).toBe(edited);
});
