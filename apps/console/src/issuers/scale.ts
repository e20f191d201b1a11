import type { IssuerKey } from '@keymesh/api';

const HOUR = 3600;
const STEPS = [5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, ...[1, 2, 3, 6, 12, 24].map((n) => n * HOUR)];
const MOST_TICKS = 6;

export interface Scale {
  /** Where a time lies on the axis, from 0 to 100. Times beyond its ends are put at the ends. */
  readonly percent: (at: number) => number;
  /** Round offsets from now, in seconds, 0 among them. */
  readonly ticks: readonly number[];
}

/** An outside key may live for years, so only the issuers' own keys decide how much time is shown. */
export function scaleFor(keys: readonly IssuerKey[], now: number): Scale {
  const own = keys.filter((key) => !key.external);
  const first = Math.min(now, ...own.map((key) => key.signs_from ?? now));
  const last = Math.max(now + (own.length === 0 ? HOUR : 10), ...own.map((key) => key.expires_at));
  const from = Math.min(first, now - (last - now) / 8) - (last - first) / 50;
  const to = Math.max(last, now + (now - first) / 8) + (last - first) / 50;

  const least = (to - from) / MOST_TICKS;
  const step = STEPS.find((size) => size >= least) ?? Math.ceil(least / (24 * HOUR)) * 24 * HOUR;
  const before = Math.floor((now - from) / step);
  const count = before + 1 + Math.floor((to - now) / step);
  return {
    percent: (at) => Math.min(100, Math.max(0, ((at - from) / (to - from)) * 100)),
    ticks: Array.from({ length: count }, (_, index) => (index - before) * step),
  };
}

export function tickLabel(offset: number): string {
  if (offset === 0) return 'now';
  const size = Math.abs(offset);
  const [unit, length] = (
    [
      ['d', 24 * HOUR],
      ['h', HOUR],
      ['m', 60],
    ] as const
  ).find(([, n]) => size % n === 0) ?? ['s', 1];
  return `${offset < 0 ? '−' : '+'}${size / length}${unit}`;
}
