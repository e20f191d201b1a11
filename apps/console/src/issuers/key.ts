import type { IssuerKey } from '@keymesh/api';

export const shortId = ({ iss }: IssuerKey): string => iss.slice(0, 8);

/** Instances by name, the stopped ones last, each with its keys oldest first. */
export function byInstance(keys: readonly IssuerKey[]): [instance: string, keys: IssuerKey[]][] {
  const groups = new Map<string, IssuerKey[]>();
  const start = (key: IssuerKey): number => key.signs_from ?? key.expires_at;
  for (const key of keys.toSorted((a, b) => start(a) - start(b) || a.iss.localeCompare(b.iss))) {
    groups.set(key.instance, [...(groups.get(key.instance) ?? []), key]);
  }
  const stopped = (group: IssuerKey[]): number => Number(!group.some((key) => key.alive));
  return [...groups].sort(
    ([a, aKeys], [b, bKeys]) =>
      stopped(aKeys) - stopped(bKeys) || a.localeCompare(b, 'en', { numeric: true }),
  );
}
