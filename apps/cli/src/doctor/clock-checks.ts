import type { IssuerKey } from '@keymesh/api';
import type { Redis } from 'ioredis';
import { failed, ok, type Outcome, skipped, warning } from './finding.js';
import { ifAllowed } from './redis-access.js';

const SYNCHRONIZE = "Every machine, Redis's included, should run NTP.";

/** `offsets` are each clock's lead over Redis's in milliseconds. `skew` is what verifiers forgive, in seconds. */
export function judgeClocks(
  offsets: readonly (readonly [name: string, offset: number])[],
  skew: number,
): Outcome {
  const sorted = [['Redis', 0] as const, ...offsets].sort((a, b) => a[1] - b[1]);
  const [slowest = '', least = 0] = sorted[0] ?? [];
  const [fastest = '', most = 0] = sorted.at(-1) ?? [];
  const spread = (most - least) / 1000;
  // Tokens count in whole seconds, and a measurement includes the network's delay.
  if (spread <= Math.max(1, skew / 2)) {
    return ok(`Within ${spread.toFixed(1)} s of Redis's clock: ${offsets.map(([name]) => name).join(', ')}.`);
  }
  const message = `The clock of ${fastest} is ${spread.toFixed(1)} s ahead of that of ${slowest}; KEYMESH_CLOCK_SKEW forgives ${skew} s.`;
  return (spread > skew ? failed : warning)(message, SYNCHRONIZE);
}

export async function checkOwnClock(client: Redis, skew: number): Promise<Outcome> {
  const before = Date.now();
  const time = await ifAllowed(client.time());
  if (time === undefined) return skipped('This Redis user may not run TIME.', SYNCHRONIZE);
  const redisNow = Number(time[0]) * 1000 + Number(time[1]) / 1000;
  return judgeClocks([['this machine', (before + Date.now()) / 2 - redisNow]], skew);
}

export function checkIssuerClocks(keys: readonly IssuerKey[], skew: number): Outcome {
  const offsets = new Map<string, number>();
  for (const { alive, instance, clock_offset_ms: offset } of keys) {
    if (alive && offset !== undefined) offsets.set(instance, offset);
  }
  return offsets.size === 0
    ? skipped('No live issuer has reported its clock.')
    : judgeClocks([...offsets], skew);
}
