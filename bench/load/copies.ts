import type { Plan } from '../plan.js';
import { type Contender, interleave, type Round } from './rounds.js';

/** A shared machine changes speed within a second, and a pass through all the copies must be much shorter. */
const TURN_MS = 10;

export async function copiesOf(plan: Plan, start: () => Promise<Contender>): Promise<Contender[]> {
  const copies: Contender[] = [];
  while (copies.length < plan.copies) copies.push(await start());
  return copies;
}

function pooled(rounds: Round[]): Round {
  const mean = (read: (round: Round) => number): number =>
    rounds.reduce((sum, round) => sum + read(round), 0) / rounds.length;
  const serverMicros = mean((round) => round.serverMicros);
  return { serverMicros, perSecond: 1e6 / serverMicros, idleShare: mean((round) => round.idleShare ?? 0) };
}

/** As `interleave`, where each contender's round is shared among its copies. Stops their servers at the end. */
export async function interleaveCopies<Name extends string>(
  plan: Plan,
  contenders: Record<Name, Contender[]>,
  turnMs = TURN_MS,
): Promise<Record<Name, Round[]>> {
  const groups = Object.entries<Contender[]>(contenders);
  // The first of each, then the second: no contender's copies are all warmed up early, or all late.
  const all = groups
    .flatMap(([name, copies]) => copies.map((run, at) => [`${name} ${at}`, run, at] as const))
    .sort((one, other) => one[2] - other[2]);
  const roundSeconds = Math.ceil(plan.roundSeconds / plan.copies);
  const rounds = await interleave(
    { ...plan, roundSeconds },
    Object.fromEntries(all.map(([key, run]) => [key, run])),
    turnMs,
  );
  for (const [, { program }] of all) await program?.stop();

  const roundsOf = (name: string, copies: Contender[]): Round[] =>
    Array.from({ length: plan.rounds }, (_, round) =>
      pooled(copies.map((_run, at) => rounds[`${name} ${at}`]?.[round] as Round)),
    );
  return Object.fromEntries(groups.map(([name, copies]) => [name, roundsOf(name, copies)])) as Record<
    Name,
    Round[]
  >;
}
