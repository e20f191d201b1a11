import { systemClock } from '@keymesh/token';
import { openRedis } from '../../apps/cli/src/doctor/redis-access.js';
import { examineShards } from '../../apps/cli/src/doctor/shard-checks.js';
import type { EngineOptions } from '../../libs/issuer/src/base/options.js';
import { Script } from '../../libs/issuer/src/storage/script.js';
import type { Shard } from '../../libs/issuer/src/storage/shards.js';
import { Store } from '../../libs/issuer/src/storage/store.js';
import { describeIf, eventually, onCleanup } from '../support/index.js';
import { LIBFAKETIME, NativeClock } from '../support/time.js';
import { migrateSlot, startRedisCluster } from './topologies/cluster.js';
import { DURABLE, PREFIX, type Server } from './topologies/server.js';

/** No node is given up unless a test says so, however busy the machine is. */
const config = ['cluster-node-timeout 20000', 'cluster-require-full-coverage no'];
const UNAVAILABLE = { code: 'unavailable' };

const COUNT = new Script<'one' | 'other', object, number>({
  keys: ['one', 'other'],
  durable: true,
  lua: ["redis.call('INCR', keys.one) redis.call('INCR', keys.other) return now_ms()"],
});

async function openStore(redis: string, waitReplicas = 0) {
  const quiet = () => undefined;
  const store = new Store({
    ...{ redis, prefix: PREFIX, waitReplicas, auditLimit: 10, clockSkew: 5, tokenTtl: 600 },
    clock: systemClock,
    log: { log: quiet, warn: quiet, error: quiet, audit: quiet },
  } as Partial<EngineOptions> as EngineOptions);
  onCleanup(() => store.close());
  await store.open();
  const tallies = store.shards.map(() => ({ acknowledged: 0, uncertain: 0 }));
  const keysOf = ({ names }: Shard) => ({ one: names.of('one'), other: names.of('other') });

  async function count(shard: Shard) {
    const tally = tallies[shard.index]!;
    try {
      const now = await store.run(COUNT, { shard, keys: keysOf(shard), args: {} });
      tally.acknowledged++;
      return now;
    } catch (error) {
      if ((error as Error).message.includes('may or may not')) tally.uncertain++;
      throw error;
    }
  }

  /** Each acknowledged script ran once, and no refused one ran. */
  async function expectCounted(shard: Shard) {
    const read = (name: string) => eventually(() => store.read((client) => client.get(name), shard));
    const [one, other] = await Promise.all(Object.values(keysOf(shard)).map(read));
    const { acknowledged, uncertain } = tallies[shard.index]!;
    expect(other).toBe(one);
    expect(Number(one)).toBeGreaterThanOrEqual(acknowledged);
    expect(Number(one)).toBeLessThanOrEqual(acknowledged + uncertain);
  }

  const countOn = (shards: readonly Shard[]) =>
    Promise.all(shards.map((shard) => eventually(() => count(shard))));
  return { store, count, countOn, expectCounted };
}

const issuerConnections = async ({ client }: Server) =>
  String(await client.client('LIST')).split('user=issuer').length - 1;

test('shards spread evenly, over one connection to each primary that is needed', async () => {
  const { nodes, others, urlsOf } = await startRedisCluster({ primaries: 6, config });
  const { store, countOn } = await openStore(urlsOf(nodes).url);
  const connections = () => Promise.all(others.map(issuerConnections));
  await eventually(async () => expect(await connections()).toEqual([0, 0, 0, 0, 0]));

  for (const { slot, names } of store.shards)
    expect(await nodes[0]!.client.cluster('KEYSLOT', names.audit)).toBe(slot);
  await countOn(store.shards);
  await eventually(async () => expect(await connections()).toEqual([1, 1, 1, 1, 1]));

  const sizes = (await eventually(() => store.shardsByPrimary())).map(({ length }) => length);
  expect(sizes.toSorted()).toEqual([21, 21, 21, 21, 22, 22]);
  const held = await Promise.all(nodes.map(({ client }) => client.keys('{????}*:one')));
  expect(held.map(({ length }) => length)).toEqual(sizes);
});

test('while a slot moves its shard is read but not changed, and no script runs twice', async () => {
  const { nodes, urlsOf } = await startRedisCluster({ config });
  const { store, count, countOn, expectCounted } = await openStore(urlsOf(nodes).url);
  const [moving, staying] = store.shards as [Shard, Shard];
  await countOn([moving, staying]);

  await migrateSlot(moving.slot, nodes[0]!, nodes[1]!, async () => {
    await expect(count(moving)).rejects.toMatchObject(UNAVAILABLE);
    await expectCounted(moving);
    await countOn([staying]);
  });

  let isMoving = true;
  const callers = Array.from({ length: 4 }, async () => {
    while (isMoving) await countOn([moving]);
  });
  for (let move = 1; move <= 6; move++) {
    await countOn([moving]);
    const [from, to] = [nodes[move % 3]!, nodes[(move + 1) % 3]!];
    await migrateSlot(moving.slot, from, to, () => Promise.resolve());
    // The next move needs all to agree on this one.
    for (const { client } of nodes) {
      await eventually(async () => {
        const ranges = await client.cluster('SLOTS');
        return (
          ranges.find(([first, last]) => first <= moving.slot && moving.slot <= last)?.[2]?.[1] === to.port
        );
      });
    }
  }
  isMoving = false;
  await Promise.all(callers);
  await expectCounted(moving);
});

test('a primary that is silent or dead stops its own shards alone', async () => {
  const { nodes, urlsOf } = await startRedisCluster({ config: [...config, 'appendonly yes'] });
  const { store, count, countOn, expectCounted } = await openStore(urlsOf(nodes).url);
  const [stopped, ...others] = [0, 64, 127].map((index) => store.shards[index]!) as [Shard, ...Shard[]];
  await countOn([stopped, ...others]);

  nodes[0]!.freeze();
  await expect(count(stopped)).rejects.toMatchObject(UNAVAILABLE);
  await countOn(others);
  nodes[0]!.thaw();
  await countOn([stopped]);

  await nodes[0]!.kill();
  await expect(count(stopped)).rejects.toMatchObject(UNAVAILABLE);
  await countOn(others);
  await nodes[0]!.start();
  await countOn([stopped]);
  await expectCounted(stopped);
});

test("a change waits for its own primary's replica, and outlasts a failover", async () => {
  const { nodes, others, urlsOf } = await startRedisCluster({ replicas: 1, config });
  const { store, count, countOn, expectCounted } = await openStore(urlsOf(nodes).url, 1);
  const [first, last, replica] = [store.shards[0]!, store.shards[127]!, nodes[3]!];
  await countOn([last]);
  await eventually(() => expect(count(first)).rejects.toThrow('Too few Redis replicas'));

  // The replica leaves the registry's primary, and follows the first one.
  const id = await others[0]!.client.cluster('MYID');
  await replica.client.cluster('REPLICATE', id);
  await countOn([first]);
  for (const { client } of nodes)
    await eventually(async () => String(await client.cluster('NODES')).includes(`slave ${id}`));
  await others[0]!.kill();
  await replica.client.cluster('FAILOVER', 'TAKEOVER');
  await expectCounted(first);
  await others[0]!.start();
  await countOn([first]);
  await expectCounted(first);
});

test('doctor names what is wrong with each primary, and fails only once a realm is sharded', async () => {
  const { nodes, owner, urlsOf } = await startRedisCluster({ config: [...config, ...DURABLE] });
  const [first, second] = nodes as [Server, Server];
  const settings = {
    redis: urlsOf([owner]).url,
    prefix: PREFIX,
    clockSkew: 60,
    waitReplicas: 0,
    hasTrust: false,
  };
  const expectFindings = (...expected: string[]) =>
    eventually(async () => {
      const { link, client } = await openRedis(settings.redis, PREFIX);
      const findings = await examineShards(client!, settings).finally(() => link.close());
      const lines = findings.map(({ status, message }) => `${status} ${message}`);
      expect(lines).toEqual(expected.map((start) => expect.stringContaining(start)));
    });
  const [one, two, three] = nodes.map(({ port }) => `127.0.0.1 port ${port}`);

  await first.client.config('SET', 'maxmemory-policy', 'allkeys-lru');
  await second.client.acl('SETUSER', 'issuer', 'resetkeys', `~${PREFIX}*`);
  await expectFindings(
    `warning ${one}, eviction: maxmemory-policy is allkeys-lru`,
    `skipped ${two}, with 42 shards, passes`,
    `ok ${three}, with 43 shards and the registry, passes.`,
  );

  await owner.client.sadd(`${PREFIX}sharded-realms`, 'shop');
  await owner.client.acl('SETUSER', 'issuer', '+config|get');
  await owner.client.config('SET', 'cluster-require-full-coverage', 'yes');
  await expectFindings(
    `failed ${one}, eviction`,
    `failed ${two}, rights: This Redis user may not use the shards' names.`,
    `warning ${three}, coverage: It stops when any other primary is down`,
  );

  await owner.client.config('SET', 'cluster-require-full-coverage', 'no');
  await first.kill();
  await expectFindings(
    `failed ${one}, with 43 shards, cannot be used: connect ECONNREFUSED`,
    `failed ${two}`,
    `ok ${three}`,
  );
});

describeIf(LIBFAKETIME !== undefined, 'libfaketime is not installed', "a primary's own clock", () => {
  test("sets its deadlines, while its scripts go by the registry's", async () => {
    const clocks = [new NativeClock(), new NativeClock()];
    clocks[0]!.set(3600);
    clocks[1]!.set(-3600);
    const { nodes, urlsOf } = await startRedisCluster({ config, clocks });
    const { store, countOn } = await openStore(urlsOf(nodes).url);

    for (const now of await countOn([store.shards[0]!, store.shards[64]!]))
      expect(Math.abs(now - Date.now())).toBeLessThan(600_000);
    expect(store.clocks.standing()).toBe('sound');
  });
});
