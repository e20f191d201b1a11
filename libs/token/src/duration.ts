const UNIT_SECONDS: Record<string, number> = { '': 1, s: 1, m: 60, h: 3600, d: 86_400 };

/** Reads `90s`, `10m`, `1h`, `14d` or a bare number, as seconds. Undefined if it is none of those. */
export function parseDuration(duration: string | number): number | undefined {
  if (typeof duration === 'number') return Number.isFinite(duration) && duration >= 0 ? duration : undefined;
  const [, amount, unit = ''] = /^(\d{1,10})\s*([smhd]?)$/.exec(duration.trim().toLowerCase()) ?? [];
  const unitSeconds = UNIT_SECONDS[unit];
  return amount === undefined || unitSeconds === undefined ? undefined : Number(amount) * unitSeconds;
}
