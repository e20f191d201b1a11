import { availableParallelism, loadavg } from 'node:os';
import { eventually } from '../../support/index.js';

export const now = () => performance.now();

/** Prints a time for `recovery-table.js` to collect, and fails if it is over its limit. Both are milliseconds. */
export function report(fault: string, what: string, ms: number, limit?: number) {
  const line = { fault, what, ms: Math.round(ms), limit };
  process.stderr.write(`recovery ${JSON.stringify(line)}\n`);
  if (limit === undefined || ms <= limit) return;
  const load = `${loadavg()[0]!.toFixed(1)} on ${availableParallelism()} cores`;
  throw new Error(`${fault}: "${what}" took ${line.ms} ms, over the limit of ${limit} ms. Load: ${load}.`);
}

/**
 * Starts a clock. Waiting goes on past a limit, so that a failure tells slow from never. The processes that a
 * clock measures are running before it starts.
 */
export function stopwatch(fault: string) {
  const start = now();
  return {
    start,
    async until(what: string, check: () => unknown, limit?: number) {
      await eventually(check, { timeout: 30_000, interval: 25 });
      report(fault, what, now() - start, limit);
    },
  };
}
