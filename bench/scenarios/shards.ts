import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_PREFIX, HEARTBEAT_MS } from '@keymesh/registry';
import type { Lab, Server } from '../lab/lab.js';
import { serverPath } from '../lab/paths.js';
import type { Program } from '../lab/program.js';
import { type RedisCluster, startRedisCluster } from '../lab/redis-cluster.js';
import type { DurableRedis } from '../lab/redis.js';
import type { Figures } from '../report/figures.js';
import type { Batch } from '../servers/sharded.js';

const CALLS = ['start', 'refresh', 'logout'] as const;
const CALLS_A_ROUND = 3000;
const AT_ONCE = 64;
/** Primaries, and the most that the busiest may do, in percent. */
const SIZES = [[1], [3, 40], [6, 22]] as const;
const DELAY_MS = 50;

const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

async function send({ url }: Server, batch: Batch): Promise<number> {
  const response = await fetch(`${url}/probe`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(batch),
  });
  if (!response.ok) throw new Error(`A ${batch.call} failed: ${await response.text()}`);
  return (await response.json()) as number;
}

/** An app that has a key, and its connections. */
async function startApp(lab: Lab, { url, primaries }: RedisCluster, isSharded = true): Promise<Server> {
  const env = { KEYMESH_REDIS_URL: url, ...(isSharded && { SHARDED: '1' }) };
  const app = await lab.serve('sharded', serverPath('sharded'), { env });
  await app.program.waitUntil(async () => {
    await send(app, { call: 'start', count: 256, atOnce: AT_ONCE });
    if (!isSharded) return true;
    const held = await Promise.all(
      primaries.map(({ client }) => client.keys(`{????}${DEFAULT_PREFIX}logins:*`)),
    );
    return held.every(({ length }) => length > 0);
  });
  return app;
}

/** The CPU seconds that each program takes meanwhile. */
async function cpuDuring(programs: readonly Program[], work: () => Promise<unknown>): Promise<number[]> {
  const before = programs.map((program) => program.cpuSeconds());
  await work();
  return programs.map((program, index) => program.cpuSeconds() - (before[index] ?? NaN));
}

/** For each call and round, the microseconds of the issuer and then of each primary. */
async function costs(
  { plan }: Lab,
  app: Server,
  { primaries }: RedisCluster,
  { count, atOnce }: Omit<Batch, 'call'>,
): Promise<Record<Batch['call'], number[][]>> {
  const programs = [app.program, ...primaries.map(({ program }) => program)];
  const rounds = { start: [] as number[][], refresh: [] as number[][], logout: [] as number[][] };
  // The first round is a warm-up.
  for (let round = 0; round <= plan.rounds; round++) {
    for (const call of CALLS) {
      const seconds = await cpuDuring(programs, () => send(app, { call, count, atOnce }));
      if (round > 0) rounds[call].push(seconds.map((each) => (each * 1e6) / count));
    }
  }
  return rounds;
}

async function measureWork(
  lab: Lab,
  figures: Figures,
  cluster: RedisCluster,
  app: Server,
  { label, atMost, atOnce = AT_ONCE }: { label: string; atMost?: number; atOnce?: number },
): Promise<void> {
  const count = lab.plan.size(atOnce === 1 ? CALLS_A_ROUND / 20 : CALLS_A_ROUND);
  const found = await costs(lab, app, cluster, { count, atOnce });
  for (const call of CALLS) {
    const name = `${label}, ${call}`;
    const rounds = found[call].map((round) => round.slice(1));
    figures.add(
      `${name}: issuer CPU`,
      'µs',
      found[call].map(([issuer = NaN]) => issuer),
    );
    figures.add(`${name}: CPU of all primaries`, 'µs', rounds.map(sum));
    if (cluster.primaries.length === 1) continue;
    for (const index of cluster.primaries.keys())
      figures.add(
        `${name}: CPU of primary ${index + 1}`,
        'µs',
        rounds.map((round) => round[index] ?? NaN),
      );
    const shares = rounds.map((round) => (100 * Math.max(...round)) / sum(round));
    figures.add(`${name}: the busiest's share`, '%', shares, atMost === undefined ? undefined : { atMost });
  }
}

/** Percent of a core in each round, for the issuer and for all primaries together. */
async function idleShares({ plan }: Lab, app: Server, { primaries }: RedisCluster): Promise<number[][]> {
  const programs = [app.program, ...primaries.map(({ program }) => program)];
  const ms = plan.roundSeconds * HEARTBEAT_MS;
  const rounds: number[][] = [];
  await sleep(2 * ms);
  while (rounds.length < plan.rounds) {
    const [issuer = NaN, ...redis] = await cpuDuring(programs, () => sleep(ms));
    rounds.push([issuer, sum(redis)].map((seconds) => (seconds * 100_000) / ms));
  }
  return rounds;
}

async function measureIdle(lab: Lab, figures: Figures): Promise<void> {
  const cluster = await startRedisCluster(lab, 3);
  const idle = async (isSharded: boolean): Promise<number[][]> => {
    const app = await startApp(lab, cluster, isSharded);
    return idleShares(lab, app, cluster).finally(() => app.program.stop());
  };
  const [without, withShards] = [await idle(false), await idle(true)];
  for (const [index, who] of ['the issuer', 'three primaries together'].entries()) {
    const added = withShards.map((round, at) => (round[index] ?? NaN) - (without[at]?.[index] ?? NaN));
    figures.add(`Idle, added to ${who}`, '% of a core', added, { atMost: 2 });
  }
  for (const { program } of cluster.primaries) await program.stop();
}

/** With every primary a fixed time away, a call's time tells how many answers it waited for in turn. */
async function measureRoundTrips(lab: Lab, figures: Figures): Promise<void> {
  const cluster = await startRedisCluster(lab, 3, DELAY_MS);
  const app = await startApp(lab, cluster);
  for (const call of CALLS) {
    const trips = Math.round((await send(app, { call, count: 20, atOnce: 1 })) / DELAY_MS);
    figures.add(`Round trips, ${call}`, 'trips', [trips], { atMost: call === 'logout' ? 2 : 1 });
  }
  for (const { program } of [app, ...cluster.primaries]) await program.stop();
}

/** The audit trail has a cap, so it is no part of what each subject adds. */
async function bytesBesideAudit(redis: DurableRedis): Promise<number> {
  const { client } = redis;
  const names = await client.keys(`*${DEFAULT_PREFIX}audit*`);
  const sizes = await Promise.all(names.map((name) => client.memory('USAGE', name, 'SAMPLES', 0)));
  return (await redis.dataBytes()) - sum(sizes.map(Number));
}

async function measureMemory(
  lab: Lab,
  figures: Figures,
  app: Server,
  { primaries }: RedisCluster,
): Promise<void> {
  const count = lab.plan.size(4 * CALLS_A_ROUND);
  const bytes = async (): Promise<number> => sum(await Promise.all(primaries.map(bytesBesideAudit)));
  const before = await bytes();
  for (const call of ['start', 'refresh'] as const) await send(app, { call, count, atOnce: AT_ONCE });
  figures.add('A subject with one refreshed session: memory', 'bytes', [((await bytes()) - before) / count]);
}

/** How a sharded realm's work spreads over a Cluster. It goes by CPU time, since all primaries share one core here. */
export async function shards(lab: Lab, figures: Figures): Promise<void> {
  await measureRoundTrips(lab, figures);
  await measureIdle(lab, figures);
  for (const [size, atMost] of SIZES) {
    const cluster = await startRedisCluster(lab, size);
    const label = size === 1 ? '1 primary' : `${size} primaries`;
    if (size === 1) {
      const plain = await startApp(lab, cluster, false);
      await measureWork(lab, figures, cluster, plain, { label: 'Not sharded' });
      await plain.program.stop();
    }
    const app = await startApp(lab, cluster);
    await measureWork(lab, figures, cluster, app, { label, atMost });
    if (size === 3) await measureMemory(lab, figures, app, cluster);
    // As in a fleet whose issuers each have little to do, where no two calls share a write or an fsync.
    if (size === 6)
      await measureWork(lab, figures, cluster, app, { label: `${label}, one at a time`, atOnce: 1 });
    for (const { program } of [app, ...cluster.primaries]) await program.stop();
  }
}
