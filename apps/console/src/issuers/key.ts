export type KeyStatus = 'upcoming' | 'signing' | 'retired' | 'revoked';

/** Times are Unix seconds. */
export interface Key {
  readonly iss: string;
  readonly instance: string;
  readonly status: KeyStatus;
  readonly expires_at: number;
  readonly signs_from?: number;
  readonly signs_until?: number;
  readonly alive: boolean;
  readonly clock_offset_ms?: number;
  /** Published by a program other than a Keymesh issuer. */
  readonly external: boolean;
}

export const shortId = ({ iss }: Key): string => iss.slice(0, 8);

/** Instances by name, the stopped ones last, each with its keys oldest first. */
export function byInstance(keys: readonly Key[]): [instance: string, keys: Key[]][] {
  const groups = new Map<string, Key[]>();
  const start = (key: Key): number => key.signs_from ?? key.expires_at;
  for (const key of keys.toSorted((a, b) => start(a) - start(b) || a.iss.localeCompare(b.iss))) {
    groups.set(key.instance, [...(groups.get(key.instance) ?? []), key]);
  }
  const stopped = (group: Key[]): number => Number(!group.some((key) => key.alive));
  return [...groups].sort(
    ([a, aKeys], [b, bKeys]) =>
      stopped(aKeys) - stopped(bKeys) || a.localeCompare(b, 'en', { numeric: true }),
  );
}
