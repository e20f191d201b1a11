import type { RedisLinkOptions, RegistryLogger } from '@keymesh/registry';
import type { Trust } from '@keymesh/registry/trust';
import type { Clock } from '@keymesh/token';
import type { Identity } from '../trust/identity.js';

const DAY = 86_400;

/** The engine's durations, in seconds, for whoever reads them from settings or options. */
export const DURATIONS = {
  tokenTtl: { fallback: '10m', min: 1, max: 30 * DAY },
  sessionIdle: { fallback: '14d', min: 1, max: 3650 * DAY },
  sessionMax: { fallback: '90d', min: 1, max: 3650 * DAY },
  refreshGrace: { fallback: '10s', min: 0, max: 600 },
} as const;

/** Those that have no fixed default. */
export const KEY_DURATIONS = {
  keyRotation: { min: 1, max: 365 * DAY },
  keyLead: { min: 0, max: DAY },
} as const;

/** Seconds for which the next key is public before it signs, where `keyLead` is not set. */
export const DEFAULT_KEY_LEAD = 60;

export const COUNTS = {
  waitReplicas: { fallback: 0, min: 0, max: 16 },
  auditLimit: { fallback: 10_000, min: 10, max: 10_000_000 },
} as const;

export interface EngineLog extends RegistryLogger {
  error(problem: unknown): void;
  audit(entry: object): void;
}

/** All of them, checked. */
export interface EngineOptions extends Readonly<
  Record<keyof typeof DURATIONS | keyof typeof COUNTS, number>
> {
  /** By default an hour, or a tenth of `tokenTtl` if that is more. */
  readonly keyRotation?: number;
  /** How long a key is public before it signs. Only where it is set does a starting issuer wait. */
  readonly keyLead?: number;
  readonly redis: RedisLinkOptions['redis'];
  readonly prefix: string;
  readonly clockSkew: number;
  /** Names this process in the list of keys and in the audit trail. */
  readonly instance: string;
  readonly tokenKid: boolean;
  /** The realm of an embedded issuer. A server has none. */
  readonly realm?: string;
  /** That realm's. They are kept on record in Redis, for the servers that refresh its sessions. */
  readonly realmRoles?: readonly string[];
  /** Spreads that realm's records over the shards. */
  readonly sharded?: boolean;
  /** A server's. It is recorded in Redis, so that no realm issues it. */
  readonly adminRole?: string;
  /** Recorded likewise, so that no realm's pattern matches it. */
  readonly helpDeskRole?: string;
  /** With it, the issuer endorses its keys and seals its records. */
  readonly identity?: Identity;
  /** With it, the issuer takes only what these roots vouch for. */
  readonly trust?: Trust;
  /** The id of the request that is being served, for its audit entries. */
  readonly requestId?: () => string | undefined;
  readonly log: EngineLog;
  readonly clock: Clock;
}
