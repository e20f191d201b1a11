import type { Lab, Server } from '../lab/lab.js';
import { installPeer, nodeRuntime, type Runtime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import type { Env } from '../lab/program.js';
import { DurableRedis } from '../lab/redis.js';
import { measureStart, type Start } from '../lab/start.js';
import { alternate, type Contender, race, type Round } from '../load/rounds.js';
import type { Figures } from '../report/figures.js';
import type { Calls, CallsMade } from '../servers/embedded.js';

const NEST_JWT = '@nestjs/jwt@12.0.5';
const EMBED = { EMBED: '1' };
const AT_ONCE = 64;
const IDLE_MS = 200;

async function makeCalls({ url }: Server, calls: Calls): Promise<CallsMade> {
  const response = await fetch(`${url}/probe`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(calls),
  });
  if (!response.ok) throw new Error(`sessions.${calls.call} failed: ${await response.text()}`);
  return (await response.json()) as CallsMade;
}

export function calling(app: Server, call: Calls['call'], redis: DurableRedis): Contender {
  return async (seconds) => {
    const before = redis.program.cpuSeconds();
    const { count, ...round } = await makeCalls(app, { call, atOnce: AT_ONCE, seconds });
    return { ...round, redisMicros: ((redis.program.cpuSeconds() - before) * 1e6) / count };
  };
}

/** Commands that clients sent for each call, to one decimal, which leaves out the heartbeats. */
export async function commandsPerCall(redis: DurableRedis, calls: () => Promise<number>): Promise<number> {
  const monitor = await redis.client.monitor();
  let sent = 0;
  const allSeen = new Promise<void>((resolve) =>
    monitor.on('monitor', (_time, [command]: string[], source: string) => {
      if (command === 'echo') resolve();
      else if (source !== 'lua') sent++;
    }),
  );
  const count = await calls();
  await redis.client.echo('done');
  await allSeen;
  monitor.disconnect();
  return Math.round((10 * sent) / count) / 10;
}

export function roundTrips(app: Server, call: Calls['call'], redis: DurableRedis): Promise<number> {
  return commandsPerCall(redis, async () => (await makeCalls(app, { call, atOnce: 8, seconds: 0.5 })).count);
}

function signing(lab: Lab, node: Runtime, algorithm: string): Contender {
  const env = { PEER: installPeer(NEST_JWT) };
  return async (seconds) => {
    const program = lab.startNode('nest-jwt', [serverPath('nest-jwt'), algorithm, String(seconds)], {
      node,
      env,
    });
    return JSON.parse(await program.finish()) as Round;
  };
}

/** What embedding adds to an app that has the guard, and its `Sessions` beside @nestjs/jwt, which stores nothing. */
export async function embedded(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const redis = await DurableRedis.start(lab);
  const startApp = (env: Env): Promise<Server> =>
    lab.serve('embedded', serverPath('embedded'), { node, env: { ...env, KEYMESH_REDIS_URL: redis.url } });
  // This one also sets up the registry.
  const app = await startApp(EMBED);

  const { alone, both } = await alternate(lab.plan.rounds, {
    alone: () => measureStart(startApp({}), IDLE_MS),
    both: () => measureStart(startApp(EMBED), IDLE_MS),
  });
  for (const [what, read, unit, atMost] of [
    ['start-up', ({ seconds }: Start) => seconds * 1000, 'ms', 300],
    ['memory', ({ megabytes }: Start) => megabytes, 'MB', 25],
  ] as const) {
    const base = alone.map(read);
    const added = both.map((start, round) => read(start) - (base[round] ?? NaN));
    figures.add(`${node.name}, ${what} with only the guard`, unit, base);
    figures.add(`${node.name}, ${what} added by embedding`, unit, added, { atMost });
  }

  const rounds = await race(lab.plan, {
    start: calling(app, 'start', redis),
    refresh: calling(app, 'refresh', redis),
  });
  figures.rate(`${node.name}, sessions.start`, rounds.start, { atLeast: 5000 });
  figures.rate(`${node.name}, sessions.refresh`, rounds.refresh, { atLeast: 5000 });
  const { roundSeconds } = lab.plan;
  const [withSecret, withKey] = [signing(lab, node, 'HS256'), signing(lab, node, 'ES256')];
  const signed = await alternate(lab.plan.rounds, {
    'HS256 with a string secret': () => withSecret(roundSeconds / 4),
    'ES256 with a key object': () => withKey(roundSeconds / 4),
  });
  for (const [how, ofPeer] of Object.entries(signed))
    figures.rate(`${node.name}, @nestjs/jwt sign, ${how}`, ofPeer);

  const hooked = await startApp({ ...EMBED, ON_REFRESH: '1' });
  await makeCalls(hooked, { call: 'start', atOnce: AT_ONCE, seconds: 0.5 });
  for (const [name, server, call, atMost] of [
    ['sessions.start', app, 'start', 1],
    ['sessions.refresh', app, 'refresh', 1],
    ['sessions.refresh with onRefresh', hooked, 'refresh', 2],
  ] as const) {
    figures.add(`${node.name}, ${name}: round trips`, 'trips', [await roundTrips(server, call, redis)], {
      atMost,
    });
  }
  const { withHook } = await race(
    { ...lab.plan, roundSeconds: 1, warmUpSeconds: 2 },
    { withHook: calling(hooked, 'refresh', redis) },
  );
  figures.rate(`${node.name}, sessions.refresh with onRefresh`, withHook);
}
