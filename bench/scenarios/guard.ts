import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { COLD_TOKENS, HOT_TOKENS, type Registry, startRegistry } from '../data/registry.js';
import type { Lab, NodeOptions, Server } from '../lab/lab.js';
import { nodeRuntime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { expectRefusals } from '../lab/services.js';
import { interleaveCopies } from '../load/copies.js';
import { calling, hotRoutes } from '../load/routes.js';
import { contender, interleave, type Round } from '../load/rounds.js';
import { missingTheCache, routeCalls } from '../load/workloads.js';
import { longRounds } from '../plan.js';
import { type Figures, median } from '../report/figures.js';

/** Time to answer each connection once. In shorter turns the backlog grows until requests time out. */
const EXPRESS_TURN_MS = 100;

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

/** The route with seen tokens, behind Keymesh and its fastest peers. */
async function besidePeers(
  lab: Lab,
  figures: Figures,
  registry: Registry,
  name: string,
  options: NodeOptions,
): Promise<void> {
  const routes = hotRoutes(lab, registry, options);
  const { ours, fastJwt, hs256 } = await interleaveCopies(longRounds(lab.plan), {
    ours: await routes.keymesh(),
    fastJwt: await routes.peer('fast-jwt'),
    hs256: await routes.peer('hs256'),
  });
  const rateOf = (rounds: Round[]): number => median(rounds.map(({ perSecond }) => perSecond));
  const faster = rateOf(fastJwt) > rateOf(hs256) ? fastJwt : hs256;
  figures.rate(`${name}, Keymesh`, ours);
  figures.rate(`${name}, fast-jwt`, fastJwt);
  figures.rate(`${name}, HS256`, hs256);
  figures.ratio(`${name}, Keymesh ÷ the faster peer`, ours, faster, { atLeast: 1.15 });
}

/** The guard's targets: seen tokens in both set-ups, and new tokens beside the stock recipe. */
export async function guard(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const { name } = node;
  const registry = await startRegistry(lab, { keys: 10, revocations: 100_000 });
  for (const setUp of ['plain', 'adopter']) {
    await besidePeers(lab, figures, registry, `${name}, ${setUp}`, { node, env: { SET_UP: setUp } });
  }

  const { signers } = registry;
  const cold = await registry.startService({ node });
  const { ours, stock } = await interleave(longRounds(lab.plan), {
    ours: contender(cold, missingTheCache(cold, routeCalls(cold, signers.tokens(COLD_TOKENS)))),
    stock: calling(await startStock(lab, registry, { node }), signers.tokens(COLD_TOKENS, { kid: true })),
  });
  figures.rate(`${name}, new tokens, Keymesh`, ours);
  figures.rate(`${name}, new tokens, stock recipe`, stock);
  figures.ratio(`${name}, new tokens, Keymesh ÷ stock recipe`, ours, stock, { atLeast: 1.5 });
}

/** What the guard costs with seen tokens, beside no guard and some other ways to have one. */
export async function overhead(
  lab: Lab,
  figures: Figures,
  major: number,
  platform: 'Fastify' | 'Express',
): Promise<void> {
  const node = nodeRuntime(major);
  const registry = await startRegistry(lab, { keys: 10, revocations: 100_000 });
  const options = { node, env: { PLATFORM: platform } };
  const routes = hotRoutes(lab, registry, options);
  const stockTokens = registry.signers.tokens(HOT_TOKENS, { kid: true });

  const { ours, ...others } = await interleaveCopies(
    longRounds(lab.plan),
    {
      ours: await routes.keymesh(),
      'no guard': await routes.open('unguarded'),
      'a guard that checks nothing': await routes.open('empty-guard'),
      'fast-jwt keyed by token': await routes.peer('fast-jwt', { CACHE_KEY: 'token' }),
      'stock recipe': [calling(await startStock(lab, registry, options), stockTokens)],
    },
    platform === 'Express' ? EXPRESS_TURN_MS : undefined,
  );

  const name = `${node.name}, ${platform}`;
  figures.rate(`${name}, Keymesh`, ours);
  figures.add(`${name}, Keymesh's CPU in an idle second`, 'ms', [1000 * (ours[0]?.idleShare ?? NaN)]);
  for (const [other, rounds] of Object.entries(others)) {
    figures.rate(`${name}, ${other}`, rounds);
    figures.ratio(`${name}, Keymesh ÷ ${other}`, ours, rounds);
  }
}

/** For each round, the microseconds of CPU that a token took. */
export type VerifierTimes = Record<'bare' | 'passport' | 'first' | 'seen', number[]>;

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
  figures.add(`${name}, verifier, a new token ÷ crypto.verify`, '×', overBare(times.first));
}
