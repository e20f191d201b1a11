import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { COLD_TOKENS, HOT_TOKENS, type Registry, startRegistry } from '../data/registry.js';
import type { Lab, NodeOptions, Server } from '../lab/lab.js';
import { nodeRuntime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { expectRefusals } from '../lab/services.js';
import { interleaveCopies } from '../load/copies.js';
import { calling, hotRoutes } from '../load/routes.js';
import { type Contender, contender, interleave } from '../load/rounds.js';
import { missingTheCache, routeCalls } from '../load/workloads.js';
import { longRounds } from '../plan.js';
import type { Figures } from '../report/figures.js';

/** Time to answer each connection once. In shorter turns the backlog grows until requests time out. */
const EXPRESS_TURN_MS = 25;

async function startStock(
  lab: Lab,
  { issuer, signers }: Registry,
  { node, env }: NodeOptions,
): Promise<Server> {
  const options = { node, env: { ...env, JWKS_URL: `${issuer.url}/.well-known/jwks.json` } };
  const stock = await lab.serve('stock-recipe', serverPath('stock-recipe'), options);
  await expectRefusals(stock, signers.forgery({ kid: true }));
  return stock;
}

/** One route: unguarded, behind Keymesh, and behind the stock recipe. */
export async function guard(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const registry = await startRegistry(lab, { keys: 10, revocations: 100_000 });
  const { signers } = registry;
  const routes = hotRoutes(lab, registry, { node });
  const stock = async (count: number): Promise<Contender> =>
    calling(await startStock(lab, registry, { node }), signers.tokens(count, { kid: true }));

  const seen = await interleaveCopies(longRounds(lab.plan), {
    unguarded: await routes.peer('unguarded'),
    empty: await routes.peer('empty-guard'),
    twin: await routes.peer('empty-guard'),
    least: await routes.peer('least-guard'),
    ours: await routes.keymesh(),
    stock: [await stock(HOT_TOKENS)],
  });
  const cold = await registry.startService({ node });
  const fresh = await interleave(longRounds(lab.plan), {
    ours: contender(cold, missingTheCache(cold, routeCalls(cold, signers.tokens(COLD_TOKENS)))),
    stock: await stock(COLD_TOKENS),
  });

  const { name } = node;
  figures.rate(`${name}, unguarded`, seen.unguarded);
  figures.rate(`${name}, a guard that checks nothing`, seen.empty);
  figures.rate(`${name}, the least guard`, seen.least);
  figures.rate(`${name}, Keymesh, tokens in turn`, seen.ours);
  figures.rate(`${name}, stock recipe, tokens in turn`, seen.stock);
  figures.rate(`${name}, Keymesh, new tokens`, fresh.ours);
  figures.rate(`${name}, stock recipe, new tokens`, fresh.stock);
  figures.add(`${name}, Keymesh's CPU in an idle second`, 'ms', [1000 * (seen.ours[0]?.idleShare ?? NaN)]);
  const five = major === 20 ? { atLeast: 5 } : undefined;
  figures.ratio(`${name}, a guard that checks nothing ÷ unguarded`, seen.empty, seen.unguarded);
  figures.ratio(`${name}, a second empty guard ÷ the empty guard`, seen.twin, seen.empty);
  figures.ratio(`${name}, the least guard ÷ the empty guard`, seen.least, seen.empty);
  figures.ratio(`${name}, tokens in turn ÷ unguarded`, seen.ours, seen.unguarded, { atLeast: 0.9 });
  figures.ratio(`${name}, tokens in turn ÷ the empty guard`, seen.ours, seen.empty, { atLeast: 0.95 });
  figures.ratio(`${name}, tokens in turn ÷ stock recipe`, seen.ours, seen.stock, five);
  figures.ratio(`${name}, new tokens ÷ stock recipe`, fresh.ours, fresh.stock, {
    atLeast: major === 20 ? 2 : 1.1,
  });
}

/** The same route on Express, with tokens in turn. */
export async function express(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const registry = await startRegistry(lab, { keys: 10, revocations: 100_000 });
  const options = { node, env: { PLATFORM: 'Express' } };
  const routes = hotRoutes(lab, registry, options);

  const rounds = await interleaveCopies(
    longRounds(lab.plan),
    {
      unguarded: await routes.peer('unguarded'),
      empty: await routes.peer('empty-guard'),
      least: await routes.peer('least-guard'),
      hot: await routes.keymesh(),
      stock: [
        calling(await startStock(lab, registry, options), registry.signers.tokens(HOT_TOKENS, { kid: true })),
      ],
    },
    EXPRESS_TURN_MS,
  );

  const name = `${node.name}, Express`;
  figures.rate(`${name}, unguarded`, rounds.unguarded);
  figures.rate(`${name}, a guard that checks nothing`, rounds.empty);
  figures.rate(`${name}, Keymesh`, rounds.hot);
  figures.rate(`${name}, stock recipe`, rounds.stock);
  figures.ratio(`${name}, the least guard ÷ the empty guard`, rounds.least, rounds.empty);
  figures.ratio(`${name}, Keymesh ÷ unguarded`, rounds.hot, rounds.unguarded, { atLeast: 0.9 });
  figures.ratio(`${name}, Keymesh ÷ the empty guard`, rounds.hot, rounds.empty, { atLeast: 0.95 });
  figures.ratio(`${name}, Keymesh ÷ stock recipe`, rounds.hot, rounds.stock);
}

/** For each round, the microseconds of CPU that a token took. */
export type VerifierTimes = Record<'bare' | 'passport' | 'least' | 'first' | 'seen', number[]>;

/** The verifier with no server around it, beside the signature check that it cannot do without. */
export async function verifier(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const { redis, signers } = await startRegistry(lab, { keys: 10, revocations: 100_000 });
  const file = join(lab.folder, 'tokens');
  writeFileSync(file, signers.tokens(lab.plan.size(COLD_TOKENS)).join('\n'));
  const args = [serverPath('verifier'), redis.url, file, String(lab.plan.rounds)];
  const times = JSON.parse(await lab.startNode('verifier', args, { node }).finish()) as VerifierTimes;

  const { name } = node;
  const overBare = (ours: number[]): number[] => ours.map((time, round) => time / (times.bare[round] ?? NaN));
  figures.add(`${name}, crypto.verify`, 'µs', times.bare);
  figures.add(`${name}, passport-jwt alone`, 'µs', times.passport);
  figures.add(`${name}, verifier, a new token`, 'µs', times.first);
  figures.add(`${name}, verifier, a seen token`, 'µs', times.seen);
  figures.add(`${name}, passport-jwt alone ÷ crypto.verify`, '×', overBare(times.passport));
  figures.add(`${name}, the least verifier ÷ crypto.verify`, '×', overBare(times.least));
  figures.add(`${name}, verifier, a new token ÷ crypto.verify`, '×', overBare(times.first), { atMost: 1.2 });
}
