import type { Server } from '../lab/lab.js';
import type { Program } from '../lab/program.js';
import type { DurableRedis } from '../lab/redis.js';
import type { Plan } from '../plan.js';
import { takeTurns, type Turn } from './turns.js';
import type { Workload } from './workloads.js';

/** Shorter than a shared machine's slow spells, and long enough for hundreds of requests. */
const TURN_MS = 50;

export interface Round {
  readonly perSecond: number;
  /** CPU time for each request. Times the rate, it shows whether the server's core was the limit. */
  readonly serverMicros: number;
  readonly redisMicros?: number;
  /** Of a core, with no requests. */
  readonly idleShare?: number;
}

export interface Contender {
  (seconds: number, turn?: Turn): Promise<Round>;
  /** The server, if it lives on between turns. */
  readonly program?: Program;
}

export function contender({ program }: Server, workload: Workload, redis?: DurableRedis): Contender {
  const run: Contender = async (duration, turn) => {
    const [serverBefore, redisBefore = 0] = [program.cpuSeconds(), redis?.program.cpuSeconds()];
    const { answered, seconds } = await workload(duration, turn);
    const microsEach = (cpuSeconds: number): number => (cpuSeconds * 1e6) / answered;
    const round = {
      perSecond: answered / seconds,
      serverMicros: microsEach(program.cpuSeconds() - serverBefore),
      redisMicros: redis && microsEach(redis.program.cpuSeconds() - redisBefore),
    };
    await program.settle();
    return round;
  };
  return Object.assign(run, { program });
}

/** Gives everyone a turn in each round. Who goes first moves on by one each time. */
export async function alternate<Name extends string, Result>(
  rounds: number,
  turns: Record<Name, () => Promise<Result>>,
): Promise<Record<Name, Result[]>> {
  const names = Object.keys(turns) as Name[];
  const results = Object.fromEntries(names.map((name) => [name, [] as Result[]])) as Record<Name, Result[]>;
  for (let round = 0; round < rounds; round++) {
    const first = round % names.length;
    for (const name of [...names.slice(first), ...names.slice(0, first)]) {
      results[name].push(await turns[name]());
    }
  }
  return results;
}

async function warmUp(plan: Plan, contenders: Record<string, Contender>): Promise<void> {
  for (const run of Object.values(contenders)) await run(plan.warmUpSeconds);
}

/** Warms everyone up, then alternates them. */
export async function race<Name extends string>(
  plan: Plan,
  contenders: Record<Name, Contender>,
): Promise<Record<Name, Round[]>> {
  await warmUp(plan, contenders);
  const entries = Object.entries<Contender>(contenders);
  const turns = Object.fromEntries(entries.map(([name, run]) => [name, () => run(plan.roundSeconds)]));
  return alternate(plan.rounds, turns as Record<Name, () => Promise<Round>>);
}

/** A server's timers run on in the others' turns. Left in, their cost would grow with the number of contenders. */
function inOwnTurns(round: Round, contenders: number, idleShare = 0): Round {
  const othersShare = (contenders - 1) / contenders;
  const serverMicros = round.serverMicros - (1e6 * idleShare * othersShare) / round.perSecond;
  return { ...round, serverMicros, idleShare, perSecond: 1e6 / serverMicros };
}

/**
 * For ratios near 1. In each round the contenders take many short turns, so that the machine's changes of speed fall
 * on all alike. A rate is for a second of the server's CPU time, so no two may share a server.
 */
export async function interleave<Name extends string>(
  plan: Plan,
  contenders: Record<Name, Contender>,
  turnMs = TURN_MS,
): Promise<Record<Name, Round[]>> {
  await warmUp(plan, contenders);
  const entries = Object.entries<Contender>(contenders);
  const seconds = plan.roundSeconds * entries.length;
  const runs = entries.map(
    ([, run]) =>
      (turn: Turn) =>
        run(seconds, turn),
  );
  // Not counted: V8 compiles a server's code again in its first round after the warm-up.
  await takeTurns(runs, turnMs);
  const idleShares = await Promise.all(entries.map(async ([, { program }]) => program?.idleShare()));
  const rounds: Round[][] = [];
  while (rounds.length < plan.rounds) {
    const round = await takeTurns(runs, turnMs);
    rounds.push(round.map((one, at) => inOwnTurns(one, entries.length, idleShares[at])));
  }
  const roundsOf = (index: number): Round[] => rounds.map((round) => round[index] as Round);
  return Object.fromEntries(entries.map(([name], index) => [name, roundsOf(index)])) as Record<Name, Round[]>;
}
