import { randomUUID } from 'node:crypto';
import type { AuditItem } from '@keymesh/api';
import { RemoteSessions } from '@keymesh/client';
import { TestIssuer } from '@keymesh/guard/testing';
import { type Engine, handleOf } from '@keymesh/issuer/engine';
import { TestSessions } from '@keymesh/issuer/testing';
import { bodyOf, eventually, startCluster, startRedis, type TestRedis } from '../../support/index.js';
import { Operator } from '../cli/operator.js';
import { QUICK } from '../issuer/scene.js';
import { startEngine } from '../trust/engines.js';
import { SHOP } from './shop-app.js';

type Query = Omit<Parameters<Engine['audit']['list']>[0], 'limit'>;

let redis: TestRedis;
beforeAll(async () => void (redis = await startRedis()));

const subjects = (count: number) => Array.from({ length: count }, (_, index) => `user-${index}`);
const idsOf = (items: AuditItem[]) => items.map(({ id }) => id);
const byId = (one: string, other: string) => one.localeCompare(other, 'en', { numeric: true });

async function startShardedRealm(auditLimit = 10_000) {
  const prefix = `{${randomUUID()}}:`;
  const { engine, shop } = await startEngine({
    redis: redis.url,
    prefix,
    realm: 'shop',
    sharded: true,
    auditLimit,
  });
  await eventually(() => engine.shards.isInUse);
  const sessions = shop();
  const shardOf = (subject: string) => engine.store.shardOf(handleOf(`shop:${subject}`));
  /** Writes one entry on the subject's shard. */
  const ban = (subject: string) => sessions.endAll(subject);
  const note = (target: string) => engine.audit.record({ event: 'noted', share: 'change', target });

  async function readAll(query: Query, limit: number) {
    const items: AuditItem[] = [];
    for (let bound = {}; ;) {
      const page = await engine.audit.list({ ...query, ...bound, limit });
      items.push(...page.items);
      if (page.next_cursor === null) return items;
      expect(page.items).toHaveLength(limit);
      bound = { [query.after ? 'after' : 'cursor']: page.next_cursor };
    }
  }
  return { engine, prefix, shardOf, ban, note, readAll };
}

describe('the trail of a sharded realm', () => {
  let realm: Awaited<ReturnType<typeof startShardedRealm>>;
  let all: AuditItem[];
  beforeAll(async () => {
    realm = await startShardedRealm();
    // At once, so that many share a millisecond. One shard has far more than its share.
    await Promise.all(subjects(150).flatMap((name) => [realm.ban(name), realm.note(`shop:${name}`)]));
    await Promise.all(subjects(40).map(() => realm.ban('user-7')));
    all = await realm.readAll({}, 1000);
  });

  test('has the entries of every stream, newest first, each with an id of its own', async () => {
    expect((await redis.client.keys(`{????}${realm.prefix}audit`)).length).toBeGreaterThan(64);
    expect(all.filter(({ event }) => event === 'session.ended')).toHaveLength(190);
    expect(all.filter(({ event }) => event === 'noted')).toHaveLength(150);
    expect(idsOf(all)).toEqual([...new Set(idsOf(all))].sort(byId).reverse());
    for (const { id } of all) expect(id).toMatch(/^\d{1,16}-\d{1,16}$/);
  });

  test.each([13, 170])('is the same in pages of %i, either way', async (limit) => {
    expect(await realm.readAll({}, limit)).toEqual(all);
    expect(await realm.readAll({ after: '0-0' }, limit)).toEqual(all.toReversed());
  });

  test('is filtered by user, event and time', async () => {
    const [sinceMs, untilMs] = [250, 60].map((at) => Date.parse(all[at]!.time)).sort() as [number, number];
    const filters: [Query, (item: AuditItem) => boolean][] = [
      [{ user: 'shop:user-7' }, ({ target }) => target === 'shop:user-7'],
      [{ event: 'session.ended' }, ({ event }) => event === 'session.ended'],
      [{ user: 'shop:user-7', event: 'noted' }, (it) => it.target === 'shop:user-7' && it.event === 'noted'],
      [{ sinceMs, untilMs }, ({ time }) => Date.parse(time) >= sinceMs && Date.parse(time) <= untilMs],
    ];
    for (const [filter, picks] of filters) {
      expect(await realm.readAll(filter, 35)).toEqual(all.filter(picks));
      expect(await realm.readAll({ ...filter, after: '0-0' }, 35)).toEqual(all.filter(picks).reverse());
    }
  });

  test('is followed with no entry missed or repeated, while it is written', async () => {
    const followed = all.toReversed();
    const follow = async () => followed.push(...(await realm.readAll({ after: followed.at(-1)!.id }, 50)));
    const write = async (lane: string) => {
      for (const name of subjects(40)) await realm.ban(lane + name).then(() => realm.note(name));
    };
    const state = { isWriting: true };
    const writing = Promise.all(subjects(4).map(write)).finally(() => (state.isWriting = false));
    while (state.isWriting) await follow();
    await writing;
    await follow();
    expect(followed).toHaveLength(all.length + 320);
    expect(followed).toEqual(await realm.readAll({ after: '0-0' }, 1000));
  });

  test('is followed past an entry from a clock that was ahead, and finds later ones by their time', async () => {
    const { names } = realm.shardOf('user-1');
    await redis.client.xadd(names.audit, `${Date.now() + 3_600_000}-0`, 'entry', '{"event":"early"}');
    const [early] = (await realm.engine.audit.list({ limit: 1 })).items;
    expect(early).toMatchObject({ event: 'early' });

    await Promise.all([realm.ban('user-1'), realm.ban('user-2'), realm.note('at home')]);
    const later = await realm.readAll({ after: early!.id }, 50);
    expect(later.map(({ target }) => target).sort()).toEqual(['at home', 'shop:user-1', 'shop:user-2']);
    const untilMs = Math.max(...later.map(({ time }) => Date.parse(time)));
    expect(await realm.readAll({ after: early!.id, untilMs }, 50)).toEqual(later);
  });
});

test('a shard keeps a 64th of the limit, and the newest', async () => {
  const { engine, shardOf, ban, readAll } = await startShardedRealm(1280);
  await Promise.all(subjects(30).map(() => ban('busy')));
  const [newest] = (await engine.audit.list({ limit: 1, user: 'shop:busy' })).items;
  await ban('busy');
  expect(await redis.client.xlen(shardOf('busy').names.audit)).toBe(20);
  expect(idsOf(await readAll({ user: 'shop:busy' }, 100)).indexOf(newest!.id)).toBe(1);
});

test('a shard that has lost a change is a loss of data, and one that has trimmed it is not', async () => {
  const { engine, shardOf, ban } = await startShardedRealm(10);
  const { names } = shardOf('busy');
  await Promise.all(subjects(30).map(() => ban('busy')));
  for (let round = 0; round < 5; round++) await engine.losses.review(0, false);
  expect(await engine.losses.status()).toEqual({ loss: null });

  await redis.client.del(names.audit, names.auditIndex('change', 'shop'));
  await ban('another');
  await eventually(async () => {
    await engine.losses.review(0, false);
    expect((await engine.losses.status()).loss).toMatchObject({ cause: 'rolled_back' });
  });
});

test("a client's realm is sharded by the command, logs nobody out, and is read as one", async () => {
  const cluster = await startCluster({ env: QUICK, redis });
  const operator = await Operator.loggedIn(cluster.issuer.url);
  const client = await cluster.createClient({
    audiences: ['keymesh'],
    realm: { name: 'blog', roles: ['user'] },
  });
  const { client_id: clientId, client_secret: clientSecret } = client;
  const sessions = new RemoteSessions({
    issuers: [cluster.issuer.url],
    realm: 'blog',
    clientId,
    clientSecret,
  });
  const before = await sessions.start({ subject: 42, role: 'user' });

  const update = ['clients', 'update', clientId, '--realm-sharded'];
  expect((await operator.run(update)).stderr).toContain('--realm-sharded needs --realm');
  expect((await operator.run([...update, '--realm', 'blog', '--realm-roles', 'user'])).stdout).toContain(
    'sharded',
  );
  const after = await sessions.start({ subject: 42, role: 'user' });
  expect(await redis.client.keys('{????}{keymesh}:logins:*')).toHaveLength(1);
  expect((await bodyOf(cluster.asAdmin('/api/v1/realms'), 200)).items).toMatchObject([
    { name: 'blog', sharded: true },
  ]);
  for (const { refresh_token } of [before, after]) await sessions.refresh(refresh_token);
  const listed = await operator.run(['sessions', 'list', '--user', 'blog:42']);
  for (const { session_id } of [before, after]) expect(listed.stdout).toContain(session_id);

  const follower = operator.start(['audit', '--follow', '--user', 'blog:42']);
  await sessions.end({ refreshToken: after.refresh_token });
  await follower.waitForOutput(/logout/);
  await follower.stop();
});

test('sharded must be true or false, in a test as in production', () => {
  const create = (sharded: unknown) =>
    new TestSessions(new TestIssuer(), { ...SHOP, sharded: sharded as boolean });
  expect(create(true)).toBeInstanceOf(TestSessions);
  expect(() => create('false')).toThrow('sharded must be true or false');
});
