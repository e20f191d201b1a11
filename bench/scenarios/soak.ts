import { startRegistry } from '../data/registry.js';
import type { Signers } from '../data/signers.js';
import type { Lab } from '../lab/lab.js';
import { missingTheCache, routeRequests, type Workload } from '../load/workloads.js';
import { wrk } from '../load/wrk.js';
import { type Figures, median } from '../report/figures.js';

const SAMPLES = 600;
const TENTHS = 10;

function* endlessTokens(signers: Signers): Generator<string> {
  for (;;) yield signers.token();
}

/** Tokens are signed as wrk asks for them, so none is ever sent twice. No collection is forced. */
export async function soak(lab: Lab, figures: Figures): Promise<void> {
  const registry = await startRegistry(lab, { keys: 10, revocations: 100_000 });
  const service = await registry.startService();
  const calls: Workload = (seconds) =>
    wrk({ ...routeRequests(service), mode: 'stream' }, endlessTokens(registry.signers), seconds);

  const { soakSeconds } = lab.plan;
  const resident: number[] = [];
  const sampler = setInterval(
    () => resident.push(service.program.memory('VmRSS')),
    (soakSeconds * 1000) / SAMPLES,
  );
  lab.onClose(() => clearInterval(sampler));
  const { answered } = await missingTheCache(service, calls)(soakSeconds);

  const tenths = Array.from({ length: TENTHS }, (_, tenth) =>
    median(resident.slice((tenth * resident.length) / TENTHS, ((tenth + 1) * resident.length) / TENTHS)),
  );
  // The first tenth is for the cache and the heap to reach their working size.
  const [, second = NaN] = tenths;
  const last = tenths.at(-1) ?? NaN;
  figures.add(`Tokens sent once in ${soakSeconds} s`, 'tokens', [answered]);
  figures.add('Service resident, each tenth of the run', 'MB', tenths);
  figures.add('Service resident, last tenth ÷ second', '×', [last / second]);
  figures.add('Service peak', 'MB', [service.program.memory('VmHWM')]);
}
