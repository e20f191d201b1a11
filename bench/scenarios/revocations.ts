import { setTimeout as sleep } from 'node:timers/promises';
import { addRevocations, HOT_TOKENS, type Registry, startRegistry } from '../data/registry.js';
import type { Lab, NodeOptions, Server } from '../lab/lab.js';
import { nodeRuntime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import type { Program } from '../lab/program.js';
import { type GuardedService, probe, startGuarded, startInventory, watchStalls } from '../lab/services.js';
import { measureStart, type Start } from '../lab/start.js';
import { copiesOf, interleaveCopies } from '../load/copies.js';
import { alternate, type Contender, contender, race } from '../load/rounds.js';
import { hotRoutes } from '../load/routes.js';
import { routeCalls, type Workload } from '../load/workloads.js';
import { longRounds } from '../plan.js';
import type { Figures } from '../report/figures.js';

const MILLION = 1_000_000;
const RELOAD_PATIENCE_SECONDS = 60;
/** About as long as a reload of a million takes under load. */
const CONTROL_SECONDS = 6;
/** For wrk to open its connections. */
const CONNECTING_MS = 300;
/** 1,500 a second, which is what keeps a million alive when each lasts 11 minutes. */
const STEADY = { ids: 15, everyMs: 10 };

interface Setting extends Registry {
  readonly service: GuardedService;
  readonly calls: Workload;
}

async function withRevocations(lab: Lab, revocations: number, options?: NodeOptions): Promise<Setting> {
  const registry = await startRegistry(lab, { keys: 10, revocations });
  // A Redis user of its own lets this service alone be cut off.
  await registry.redis.client.acl('SETUSER', 'service', 'on', 'nopass', '~*', '&*', '+@all');
  const service = await startGuarded(lab, registry.redis.url.replace('//', '//service:any@'), options);
  const held = (await service.probe()).revocations;
  if (held !== lab.plan.size(revocations)) throw new Error(`The service holds only ${held} revocations.`);
  return { ...registry, service, calls: routeCalls(service, registry.signers.tokens(HOT_TOKENS)) };
}

type Load = Start & { readonly redisSeconds: number };

async function measureLoad({ redis }: Setting, starting: Promise<Server>): Promise<Load> {
  const before = redis.program.cpuSeconds();
  const started = await measureStart(starting);
  return { ...started, redisSeconds: redis.program.cpuSeconds() - before };
}

const start = (lab: Lab, setting: Setting, options?: NodeOptions): Promise<Load> =>
  measureLoad(setting, startInventory(lab, setting.redis.url, options));

/** Cuts the service's link, by default under full load, and returns the longest stall of its event loop from then on. */
async function reload(
  setting: Setting,
  calls: (seconds: number) => Promise<unknown> = setting.calls,
): Promise<number> {
  const { redis, service } = setting;
  const cut = async (): Promise<[() => Promise<number>, unknown]> => {
    await sleep(CONNECTING_MS);
    return [await watchStalls(service), await redis.client.client('KILL', 'USER', 'service')];
  };
  const [[longestStall, connections]] = await Promise.all([cut(), calls(1)]);
  // The link counts as connected only once its load is complete.
  for (let second = 0; second < RELOAD_PATIENCE_SECONDS; second++) {
    await calls(1);
    if ((await service.probe()).connected) break;
  }
  const longestStallMs = await longestStall();
  const { connected } = await service.probe();
  if (connections === 0 || !connected) throw new Error('The service did not reload.');
  return longestStallMs;
}

/** The same watch with no reload, which shows what the requests' own garbage costs. */
async function stallUnderLoad(server: Server, calls: Workload): Promise<number> {
  await calls(1);
  const longestStall = await watchStalls(server);
  for (let second = 0; second < CONTROL_SECONDS; second++) await calls(1);
  return longestStall();
}

/** The same watch while a server with no Keymesh reads as much from Redis. */
async function stallInBareScan(server: Server, calls: Workload, expected: number): Promise<number> {
  const longestStall = await watchStalls(server);
  const scanning = probe(server);
  while (!(await Promise.race([scanning, sleep(0)]))) await calls(1);
  if ((await scanning).revocations < expected) throw new Error('The scan missed revocations.');
  return longestStall();
}

export async function revocations(lab: Lab, figures: Figures): Promise<void> {
  const usual = await withRevocations(lab, 10_000);
  const large = await withRevocations(lab, 100_000);
  const both = <Turn>(turn: (setting: Setting) => Turn): Record<'10,000' | '100,000', Turn> => ({
    '10,000': turn(usual),
    '100,000': turn(large),
  });

  const rates = await race(
    lab.plan,
    both(({ service, calls }): Contender => contender(service, calls)),
  );
  const stalls = await alternate(
    lab.plan.rounds,
    both((setting) => () => reload(setting)),
  );
  const starts = await alternate(
    lab.plan.rounds,
    both((setting) => () => start(lab, setting)),
  );

  for (const size of ['10,000', '100,000'] as const) {
    const of = (field: 'seconds' | 'megabytes'): number[] => starts[size].map((round) => round[field]);
    figures.rate(`Tokens in turn, ${size} revocations`, rates[size]);
    figures.add(`Service ready, ${size} revocations`, 's', of('seconds'), { atMost: 2 });
    figures.add(`Service resident when ready, ${size} revocations`, 'MB', of('megabytes'));
    figures.worst(`Stall during a reload, ${size} revocations`, 'ms', stalls[size], { atMost: 50 });
  }
  figures.ratio('Tokens in turn, 100,000 ÷ 10,000', rates['100,000'], rates['10,000']);
}

function whileRevoking({ redis, calls }: Setting): Workload {
  return async (seconds, turn) => {
    const start = performance.now();
    const revoke = async (): Promise<void> => {
      for (let due = 0; due < seconds * 1000; due += STEADY.everyMs) {
        await sleep(Math.max(0, start + due - performance.now()));
        if (turn?.running ?? true) await addRevocations(redis, STEADY.ids);
      }
    };
    return (await Promise.all([calls(seconds, turn), revoke()]))[0];
  };
}

/** A service that holds a million revocations, and takes in more as it answers. */
export async function million(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const setting = await withRevocations(lab, MILLION, { node });
  await setting.redis.compact();
  const { starts, plain } = await alternate(lab.plan.rounds, {
    starts: () => start(lab, setting, { node }),
    plain: () => measureLoad(setting, lab.serve('unguarded', serverPath('unguarded'), { node })),
  });

  const routes = hotRoutes(lab, setting, { node });
  const others: Program[] = [];
  const rates = await interleaveCopies(longRounds(lab.plan), {
    // Each has its own Redis, or it would also take in the revocations that arrive in another's turns.
    revoking: await copiesOf(lab.plan, async () => {
      const own = await withRevocations(lab, MILLION, { node });
      others.push(own.issuer.program, own.redis.program);
      await own.redis.compact();
      return contender(own.service, whileRevoking(own));
    }),
    calm: await routes.keymesh(),
    unguarded: await routes.open('unguarded'),
  });

  for (const program of others) await program.stop();

  const env = { KEYMESH_REDIS_URL: setting.redis.url };
  const unguarded = await lab.serve('bare-scan', serverPath('bare-scan'), { node, env });
  const bareCalls = routeCalls(unguarded, setting.signers.tokens(HOT_TOKENS));
  for (const calls of [setting.calls, bareCalls]) await calls(longRounds(lab.plan).warmUpSeconds);
  const { stalls, alone, control, floor, scan } = await alternate(Math.ceil(lab.plan.rounds / 2), {
    stalls: () => reload(setting),
    alone: () => reload(setting, (seconds) => sleep(seconds * 1000)),
    control: () => stallUnderLoad(setting.service, setting.calls),
    floor: () => stallUnderLoad(unguarded, bareCalls),
    scan: () => stallInBareScan(unguarded, bareCalls, lab.plan.size(MILLION)),
  });

  const name = `${node.name}, a million revocations`;
  const of = (field: keyof Load, rounds = starts): number[] => rounds.map((round) => round[field]);
  figures.add(`${name}, ready`, 's', of('seconds'), { atMost: 5 });
  figures.add(`${name}, Redis's CPU for the load`, 's', of('redisSeconds'));
  figures.add(`${node.name}, the unguarded route, ready`, 's', of('seconds', plain));
  figures.add(`${name}, resident when ready`, 'MB', of('megabytes'));
  figures.worst(`${name}, stall during a reload`, 'ms', stalls, { atMost: 50 });
  figures.worst(`${name}, stall during a reload with no requests`, 'ms', alone);
  figures.worst(`${name}, stall with no reload`, 'ms', control);
  figures.worst(`${node.name}, stall of the unguarded route`, 'ms', floor);
  figures.worst(`${node.name}, stall of the unguarded route during a bare scan`, 'ms', scan);
  for (const [what, ours] of Object.entries({
    'tokens in turn': rates.calm,
    'with 1,500 more a second': rates.revoking,
  })) {
    figures.rate(`${name}, ${what}`, ours);
    figures.ratio(`${name}, ${what} ÷ unguarded`, ours, rates.unguarded);
  }
}
