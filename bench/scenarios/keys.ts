import { COLD_TOKENS, startRegistry } from '../data/registry.js';
import type { Lab } from '../lab/lab.js';
import type { GuardedService } from '../lab/services.js';
import { type Contender, contender, race } from '../load/rounds.js';
import { missingTheCache, routeCalls } from '../load/workloads.js';
import type { Figures } from '../report/figures.js';

async function withKeys(lab: Lab, keys: number): Promise<[GuardedService, Contender]> {
  const registry = await startRegistry(lab, { keys, revocations: 10_000 });
  const service = await registry.startService();
  const calls = routeCalls(service, registry.signers.tokens(COLD_TOKENS));
  return [service, contender(service, missingTheCache(service, calls))];
}

/** Every token is new to the cache, and signed by the next key, so that every key is in use. */
export async function keys(lab: Lab, figures: Figures): Promise<void> {
  const [usualService, usual] = await withKeys(lab, 10);
  const [largeService, large] = await withKeys(lab, 100);
  figures.add('Service resident when ready, 10 keys', 'MB', [usualService.program.memory('VmRSS')]);
  figures.add('Service resident when ready, 100 keys', 'MB', [largeService.program.memory('VmRSS')]);

  const rounds = await race(lab.plan, { usual, large });
  figures.rate('New tokens, 10 keys', rounds.usual);
  figures.rate('New tokens, 100 keys', rounds.large);
  figures.ratio('New tokens, 100 keys ÷ 10', rounds.large, rounds.usual);
}
