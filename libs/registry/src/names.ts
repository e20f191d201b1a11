/** The braces keep every Redis key in one Cluster slot, so one script can touch them all. */
export const DEFAULT_PREFIX = '{keymesh}:';
/** The version of the registry's layout that this code reads and writes. */
export const REGISTRY_FORMAT = 1;
/** How often every issuer announces that it is alive. */
export const HEARTBEAT_MS = 2000;

/** Where Redis keeps the public keys, the revocations, the events, the format and the policy. */
export interface RegistryNames {
  readonly keys: string;
  readonly revoked: string;
  readonly events: string;
  readonly format: string;
  readonly policy: string;
  /** The channel on which services report to the issuers. */
  readonly reports: string;
}

/** The registry's Redis keys and channels under a prefix. */
export function registryNames(prefix: string = DEFAULT_PREFIX): RegistryNames {
  return {
    keys: `${prefix}keys`,
    revoked: `${prefix}revoked`,
    events: `${prefix}events`,
    format: `${prefix}format`,
    policy: `${prefix}policy`,
    reports: `${prefix}reports`,
  };
}
