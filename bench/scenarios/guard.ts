import { COLD_TOKENS, HOT_TOKENS, startRegistry } from '../data/registry.js';
import type { Lab } from '../lab/lab.js';
import { nodeRuntime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { expectRefusals } from '../lab/services.js';
import { contender, race } from '../load/rounds.js';
import { missingTheCache, routeCalls } from '../load/workloads.js';
import type { Figures } from '../report/figures.js';

/** One route: unguarded, behind Keymesh, and behind the stock recipe. */
export async function guard(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const registry = await startRegistry(lab, { keys: 10, revocations: 100_000 });
  const { signers, issuer } = registry;
  const hot = signers.tokens(HOT_TOKENS);

  const unguarded = await lab.serve('unguarded', serverPath('unguarded'), { node });
  const empty = await lab.serve('empty-guard', serverPath('empty-guard'), { node });
  const [warm, cold] = [await registry.startService({ node }), await registry.startService({ node })];
  const env = { JWKS_URL: `${issuer.url}/.well-known/jwks.json` };
  const stock = await lab.serve('stock-recipe', serverPath('stock-recipe'), { node, env });
  await expectRefusals(stock, signers.forgery({ kid: true }));

  const rounds = await race(lab.plan, {
    unguarded: contender(unguarded, routeCalls(unguarded, hot)),
    empty: contender(empty, routeCalls(empty, hot)),
    hot: contender(warm, routeCalls(warm, hot)),
    stockHot: contender(stock, routeCalls(stock, signers.tokens(HOT_TOKENS, { kid: true }))),
    cold: contender(cold, missingTheCache(cold, routeCalls(cold, signers.tokens(COLD_TOKENS)))),
    stockCold: contender(stock, routeCalls(stock, signers.tokens(COLD_TOKENS, { kid: true }))),
  });

  const { name } = node;
  figures.rate(`${name}, unguarded`, rounds.unguarded);
  figures.rate(`${name}, a guard that checks nothing`, rounds.empty);
  figures.rate(`${name}, Keymesh, tokens in turn`, rounds.hot);
  figures.rate(`${name}, stock recipe, tokens in turn`, rounds.stockHot);
  figures.rate(`${name}, Keymesh, new tokens`, rounds.cold);
  figures.rate(`${name}, stock recipe, new tokens`, rounds.stockCold);
  const [five, two] = major === 20 ? [{ atLeast: 5 }, { atLeast: 2 }] : [];
  figures.ratio(`${name}, a guard that checks nothing ÷ unguarded`, rounds.empty, rounds.unguarded);
  figures.ratio(`${name}, tokens in turn ÷ unguarded`, rounds.hot, rounds.unguarded, { atLeast: 0.9 });
  figures.ratio(`${name}, tokens in turn ÷ stock recipe`, rounds.hot, rounds.stockHot, five);
  figures.ratio(`${name}, new tokens ÷ stock recipe`, rounds.cold, rounds.stockCold, two);
}
