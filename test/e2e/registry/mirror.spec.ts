import { randomUUID } from 'node:crypto';
import {
  Mirror,
  type MirrorOptions,
  type PublicJwk,
  publishKey,
  registryNames,
  revoke,
} from '@keymesh/registry';
import { Redis } from 'ioredis';
import {
  eventually,
  foreignIssuer,
  nowSeconds,
  publishForeignKey,
  startHeartbeat,
  startProxy,
  startRedis,
  type TcpProxy,
  type TestRedis,
} from '../../support/index.js';

const names = registryNames();
const later = nowSeconds() + 3600;
const unavailable = { code: 'unavailable' };

let redis: TestRedis;
let proxy: TcpProxy;
let heartbeat: { stop(): void };
let warnings: string[];
let mirrors: Mirror[];

beforeAll(async () => {
  redis = await startRedis();
});

beforeEach(async () => {
  await redis.client.flushall();
  proxy = await startProxy(redis);
  heartbeat = await startHeartbeat(redis.client);
  warnings = [];
  mirrors = [];
});

afterEach(async () => {
  heartbeat.stop();
  await Promise.all(mirrors.map((mirror) => mirror.close()));
});

function create(options: Partial<MirrorOptions> = {}) {
  const logger = { log: () => undefined, warn: (warning: string) => warnings.push(warning) };
  mirrors.push(new Mirror({ redis: proxy.url, logger, ...options }));
  return mirrors.at(-1)!;
}

async function open(options?: Partial<MirrorOptions>) {
  const mirror = create(options);
  await mirror.open(30);
  return mirror;
}

test('loads every page of both collections before it is ready', async () => {
  const ids = Array.from({ length: 3500 }, () => randomUUID());
  await redis.client.zadd(names.revoked, '+inf', 'for ever', ...ids.flatMap((id) => [later, id]));
  const entry = JSON.stringify({ jwk: foreignIssuer().jwk, expiresAt: later });
  await redis.client.hset(names.keys, Object.fromEntries(ids.slice(0, 250).map((id) => [id, entry])));

  expect(() => create().assertReady()).toThrow('not been loaded');
  const mirror = await open();
  expect(mirror.health()).toMatchObject({ ready: true, connected: true, keys: 250, revocations: 3501 });
  expect(mirror.revocations.get('for ever')).toBe(Infinity);
});

test('is pushed new keys and revocations', async () => {
  const mirror = await open();
  const seen: boolean[] = [];
  mirror.onRevoked(() => seen.push(mirror.isRevoked('login')));
  const { iss, jwk } = foreignIssuer();
  await publishKey(redis.client, iss, { jwk: jwk as PublicJwk, expiresAt: later, instance: 'one' });
  await revoke(redis.client, ['login'], later);
  await eventually(() => expect(mirror.knownKey(iss)).toMatchObject({ jwk, instance: 'one' }));
  await eventually(() => expect(seen).toContain(true));
});

test('in Redis a key is never replaced, and a revocation never shortened', async () => {
  const { iss, jwk } = foreignIssuer();
  for (const time of [later, later - 600]) {
    await publishKey(redis.client, iss, { jwk: jwk as PublicJwk, expiresAt: time, instance: 'one' });
    await revoke(redis.client, ['login'], time);
  }
  expect(JSON.parse((await redis.client.hget(names.keys, iss))!).expiresAt).toBe(later);
  expect(await redis.client.zscore(names.revoked, 'login')).toBe(String(later));
});

test('finds a key that was not announced, and remembers no miss', async () => {
  const mirror = await open();
  const issuer = foreignIssuer();
  expect(await mirror.findKey(issuer.iss)).toBeUndefined();
  await issuer.publish(redis.client);
  expect(await mirror.findKey(issuer.iss)).toMatchObject({ jwk: issuer.jwk });
});

test('asks about a flood of made-up keys with one command, and keeps nothing of it', async () => {
  const mirror = await open();
  const { iss } = await publishForeignKey(redis.client);
  await redis.client.config('RESETSTAT');
  const ids = [...Array.from({ length: 2000 }, () => randomUUID()), 'not-a-uuid', iss];
  const found = await Promise.all(ids.map((id) => mirror.findKey(id)));
  expect(found.flatMap((key) => key?.iss ?? [])).toEqual([iss]);
  expect(await redis.client.info('commandstats')).toContain('cmdstat_hmget:calls=1,');
  expect(mirror.health().keys).toBe(1);
});

test('skips malformed entries and events with a warning', async () => {
  const broken = randomUUID();
  await redis.client.hset(names.keys, broken, '{"jwk":"none"}');
  await publishForeignKey(redis.client);
  const mirror = await open();
  for (const event of ['{', '{"type":"later"}']) await redis.client.publish(names.events, event);
  await revoke(redis.client, ['login'], later);
  await eventually(() => mirror.isRevoked('login'));
  expect(mirror.health()).toMatchObject({ ready: true, keys: 1 });
  expect(warnings).toEqual([expect.stringContaining(broken), expect.stringContaining('an event')]);
});

test.each(['cut', 'silence'] as const)('after a %s, learns what it missed', async (fault) => {
  const { iss } = await publishForeignKey(redis.client);
  const mirror = await open();
  proxy[fault]();
  await revoke(redis.client, ['meanwhile'], later);
  await eventually(() => !mirror.health().connected);
  expect(mirror.isRevoked('meanwhile')).toBe(false);
  expect(mirror.health().ready).toBe(true);
  expect(await mirror.findKey(iss)).toBeDefined();
  await expect(mirror.findKey(randomUUID())).rejects.toMatchObject(unavailable);

  proxy.resume();
  await eventually(() => mirror.health().connected);
  expect(mirror.isRevoked('meanwhile')).toBe(true);
});

test('goes stale without heartbeats though Redis answers, and recovers with them', async () => {
  const mirror = await open({ maxStaleness: 3 });
  heartbeat.stop();
  await eventually(() => !mirror.health().ready);
  expect(() => mirror.assertReady()).toThrow('heartbeat');
  // Loading again is no sign of life.
  await eventually(() => warnings.some((warning) => warning.startsWith('Waiting for Redis')));
  await eventually(() => mirror.health().connected);
  expect(mirror.health().ready).toBe(false);
  await expect(mirror.findKey(randomUUID())).rejects.toMatchObject(unavailable);

  heartbeat = await startHeartbeat(redis.client);
  await eventually(() => mirror.health().ready);
});

test('forgets nothing when Redis is flushed', async () => {
  await publishForeignKey(redis.client);
  await revoke(redis.client, ['login'], later);
  const mirror = await open();
  proxy.cut();
  await eventually(() => !mirror.health().connected);
  await redis.client.flushall();
  proxy.resume();
  await eventually(() => mirror.health().connected);
  expect(mirror.health()).toMatchObject({ ready: true, keys: 1, revocations: 1 });
});

test('waits for a format, and loads again once there is one', async () => {
  await redis.client.del(names.format);
  const mirror = await open();
  expect(mirror.health()).toMatchObject({ ready: false, reason: expect.stringContaining('no issuer') });
  await redis.client.zadd(names.revoked, later, 'restored');
  await redis.client.set(names.format, '1');
  await eventually(() => mirror.health().ready);
  expect(mirror.isRevoked('restored')).toBe(true);
});

test('is unavailable on a newer format, whether it finds one at the start or later', async () => {
  const running = await open();
  await redis.client.set(names.format, '2');
  const both = [running, await open()];
  await eventually(() => !running.health().ready);
  for (const mirror of both) expect(() => mirror.assertReady()).toThrow('upgrade Keymesh');
  await redis.client.set(names.format, '1');
  await eventually(() => both.every((mirror) => mirror.health().ready));
});

test('works as a user that can only read the four names', async () => {
  const reads = ['hello', 'ping', 'subscribe', 'get', 'hmget', 'hscan', 'zscan'].map((name) => `+${name}`);
  const keys = [names.keys, names.revoked, names.format].map((name) => `%R~${name}`);
  await redis.client.call(
    'ACL',
    'SETUSER',
    'reader',
    'on',
    '>hunter2',
    `&${names.events}`,
    ...keys,
    ...reads,
  );
  const mirror = await open({ redis: proxy.url.replace('//', '//reader:hunter2@') });
  expect(await mirror.findKey((await publishForeignKey(redis.client)).iss)).toBeDefined();
  expect([mirror.health().ready, warnings]).toEqual([true, []]);
  expect(await redis.client.call('ACL', 'LOG')).toEqual([]);

  await create({ redis: proxy.url.replace('//', '//reader:hunter3@') }).open(0);
  await eventually(() => expect(warnings.join()).toContain('WRONGPASS'));
  expect(warnings.join()).not.toContain('hunter');
});

test("keeps to its own prefix, and leaves a caller's client as it was", async () => {
  await redis.client.set('{other}:format', '1');
  await revoke(redis.client, ['ours'], later, '{other}:');
  await revoke(redis.client, ['theirs'], later);
  const client = new Redis(redis.url);
  try {
    const mirror = await open({ redis: client, prefix: '{other}:' });
    expect([...mirror.revocations.keys()]).toEqual(['ours']);
    await mirror.close();
    expect(await client.ping()).toBe('PONG');
  } finally {
    client.disconnect();
  }
});
