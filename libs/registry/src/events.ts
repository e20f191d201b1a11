import { isUuid } from '@keymesh/token';

export type RegistryEvent = (
  | { readonly type: 'key'; readonly iss: string }
  | { readonly type: 'revoked'; readonly ids: readonly string[]; readonly until: number }
  | { readonly type: 'policy'; readonly version: number }
  /** Asks every service to report, or one instance for its routes. */
  | { readonly type: 'roll-call'; readonly instance?: string }
  /** `past`: a Unix second that has passed by the clocks of Redis and of every issuer. */
  | { readonly type: 'alive'; readonly past?: number }
) & {
  /** The sender's database, since a channel is shared by all of a server's. Older senders leave it out. */
  readonly db?: number;
};

/** Undefined for a type from a later version. Throws an Error that says what is wrong with a malformed one. */
export function parseEvent(json: string): RegistryEvent | undefined {
  let event: Record<string, unknown> | null;
  try {
    event = JSON.parse(json) as typeof event;
  } catch {
    throw new Error('it is not JSON');
  }
  const { type, iss, ids, until, past, version, instance, db } = event ?? {};
  const origin = typeof db === 'number' ? { db } : {};
  switch (type) {
    case 'alive':
      return typeof past === 'number' && Number.isFinite(past)
        ? { type, past, ...origin }
        : { type, ...origin };
    case 'key':
      if (!isUuid(iss)) throw new Error('its iss is not a UUID');
      return { type, iss, ...origin };
    case 'policy':
      if (typeof version !== 'number') throw new Error('its version is not a number');
      return { type, version, ...origin };
    case 'roll-call':
      return typeof instance === 'string' ? { type, instance, ...origin } : { type, ...origin };
    case 'revoked':
      if (!Array.isArray(ids) || !ids.every((id) => typeof id === 'string')) {
        throw new Error('its ids are not a list of strings');
      }
      if (typeof until !== 'number') throw new Error('its until is not Unix seconds');
      return { type, ids, until, ...origin };
    default:
      if (typeof type !== 'string') throw new Error('it has no type');
      return undefined;
  }
}
