/** Unix seconds as ISO 8601 in UTC. A number that is no date, as a token may hold, stays a number. */
export function formatTime(seconds: number | undefined): string {
  if (seconds === undefined) return '';
  const date = new Date(seconds * 1000);
  return Number.isNaN(date.getTime()) ? String(seconds) : date.toISOString().replace(/\.\d+/, '');
}

const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['min', 60],
] as const;

/** How far a Unix time is from now: "in 9 min", "3 h ago". */
export function formatDistance(seconds: number): string {
  const now = Date.now() / 1000;
  const distance = Math.abs(seconds - now);
  const [unit, size] = UNITS.find(([, size]) => distance >= 2 * size) ?? ['s', 1];
  const span = `${Math.round(distance / size)} ${unit}`;
  return seconds > now ? `in ${span}` : `${span} ago`;
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en-US')} ${noun}${amount === 1 ? '' : 's'}`;
}

/** Names and values in two columns. A field without a value is left out. */
export function fields(values: Record<string, string | undefined>): string[] {
  const present = Object.entries(values).filter(([, value]) => value);
  const width = Math.max(...present.map(([name]) => name.length));
  return present.map(([name, value = '']) => `${name.padEnd(width)}  ${value}`);
}
