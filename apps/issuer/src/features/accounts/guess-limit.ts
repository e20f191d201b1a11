/** Wrong codes in a row, and when the last came, in Unix milliseconds. */
export interface Misses {
  readonly count: number;
  readonly at: number;
}

const FREE_MISSES = 10;
const FIRST_WAIT_MS = 60_000;
const LONGEST_WAIT_MS = 86_400_000;

/**
 * How long the next code must wait. The wait doubles with each wrong one, up to a day, and time alone forgives
 * none. So someone who has the password gets 384 guesses in a year without a right code, each with 3 chances in a million.
 */
export function waitMs(misses: Misses | undefined, nowMs: number): number {
  if (!misses || misses.count < FREE_MISSES) return 0;
  const wait = Math.min(FIRST_WAIT_MS * 2 ** (misses.count - FREE_MISSES), LONGEST_WAIT_MS);
  // A clock that was set back must not make the wait longer than the longest.
  return misses.at - nowMs > LONGEST_WAIT_MS ? 0 : Math.max(0, Math.ceil(misses.at + wait - nowMs));
}

export function withMiss(misses: Misses | undefined, nowMs: number): Misses {
  return { count: (misses?.count ?? 0) + 1, at: Math.floor(nowMs) };
}
