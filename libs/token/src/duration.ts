const DAY = 86_400;

/** The units of `jsonwebtoken`'s `expiresIn`, in seconds. */
const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|msecs?|milliseconds?)$/, 0.001],
  [/^(s|secs?|seconds?)$/, 1],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hrs?|hours?)$/, 3600],
  [/^(d|days?)$/, DAY],
  [/^(w|weeks?)$/, 7 * DAY],
  [/^(y|yrs?|years?)$/, 365.25 * DAY],
];

/** Reads `90s`, `1.5h`, `30 days` or a bare number, as seconds. Undefined for text that is no whole number of them. */
export function parseDuration(duration: string | number): number | undefined {
  if (typeof duration === 'number') return Number.isFinite(duration) && duration >= 0 ? duration : undefined;
  const text = duration.trim().toLowerCase();
  if (/^\d{1,10}$/.test(text)) return Number(text);
  const [, amount, unit = ''] = /^(\d{1,10}|\d{0,10}\.\d{1,10})\s*([a-z]+)$/.exec(text) ?? [];
  const unitSeconds = UNITS.find(([names]) => names.test(unit))?.[1] ?? NaN;
  // By way of milliseconds, since 1.1 × 3600 is not exactly 3960.
  const seconds = Math.round(Number(amount) * unitSeconds * 1000) / 1000;
  return Number.isInteger(seconds) ? seconds : undefined;
}
