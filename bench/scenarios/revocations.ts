import { setTimeout as sleep } from 'node:timers/promises';
import { HOT_TOKENS, type Registry, startRegistry } from '../data/registry.js';
import type { Lab } from '../lab/lab.js';
import { type GuardedService, startGuarded, startInventory } from '../lab/services.js';
import { alternate, type Contender, contender, race } from '../load/rounds.js';
import { routeCalls, type Workload } from '../load/workloads.js';
import type { Figures } from '../report/figures.js';

/** Time for a reconnect and a whole reload. */
const RELOAD_SECONDS = 2;
/** For wrk to open its connections. */
const CONNECTING_MS = 300;

interface Setting extends Registry {
  readonly service: GuardedService;
  readonly calls: Workload;
}

async function withRevocations(lab: Lab, revocations: number): Promise<Setting> {
  const registry = await startRegistry(lab, { keys: 10, revocations });
  // A Redis user of its own lets this service alone be cut off.
  await registry.redis.client.acl('SETUSER', 'service', 'on', 'nopass', '~*', '&*', '+@all');
  const service = await startGuarded(lab, registry.redis.url.replace('//', '//service:any@'));
  return { ...registry, service, calls: routeCalls(service, registry.signers.tokens(HOT_TOKENS)) };
}

async function start(lab: Lab, { redis }: Setting): Promise<{ seconds: number; megabytes: number }> {
  const { program, readySeconds } = await startInventory(lab, redis.url);
  const megabytes = program.memory('VmRSS');
  await program.stop();
  return { seconds: readySeconds, megabytes };
}

/** Cuts the service's link under full load, and returns the longest stall of its event loop from then on. */
async function reload({ redis, service, calls }: Setting): Promise<number> {
  const cut = async (): Promise<unknown> => {
    await sleep(CONNECTING_MS);
    await fetch(`${service.url}/probe/watch-stalls`);
    return redis.client.client('KILL', 'USER', 'service');
  };
  const [connections] = await Promise.all([cut(), calls(RELOAD_SECONDS)]);
  const { connected, longestStallMs } = await service.probe();
  // The link counts as connected only once its load is complete.
  if (connections === 0 || !connected) throw new Error('The service did not reload.');
  if (longestStallMs === 0) throw new Error('The service did not watch for stalls.');
  return longestStallMs;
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
  figures.ratio('Tokens in turn, 100,000 ÷ 10,000', rates['100,000'], rates['10,000'], { atLeast: 0.9 });
}
