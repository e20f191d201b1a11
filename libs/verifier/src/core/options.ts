import type { RedisConnection, RegistryLogger, RegistrySource } from '@keymesh/registry';
import { Trust } from '@keymesh/registry/trust';
import { type Clock, ISSUER_AUDIENCE, isRealm, MAX_CLOCK_SKEW, parseDuration } from '@keymesh/token';

/** Seconds, or text such as `90s`, `10m` or `1h`. */
export type Duration = number | string;

/** Give `redis` or `source`. A duration is `90s`, `10m` or a number of seconds. */
export interface TokenOptions {
  /** A Redis URL, or an ioredis client whose options are copied. The client itself is never used or closed. */
  readonly redis?: RedisConnection;
  /** In place of `redis`: a registry source that its owner opens and closes. */
  readonly source?: RegistrySource;
  /** The prefix of every Redis key. `{keymesh}:` by default. */
  readonly prefix?: string;
  /** The value of `KEYMESH_TRUST`, or several. With it, only keys and policies that those roots vouch for count. */
  readonly trust?: string | readonly string[];
  /** This service's name. Without one, only tokens that have no `aud` pass. */
  readonly audience?: string;
  /** Whose users to accept: `sub` must be `<realm>:<subject>`, or a service's. Without it, every realm's and every account pass. */
  readonly realm?: string | readonly string[];
  /** How far this clock may differ from an issuer's. 10 s by default, 60 s at most. */
  readonly clockSkew?: Duration;
  /** How long known keys keep working without Redis. 5 minutes by default. */
  readonly maxStaleness?: Duration;
  /** How many verified tokens to remember. 10,000 by default. */
  readonly cacheSize?: number;
  readonly logger?: RegistryLogger;
  /** In place of the system's, for tests. */
  readonly clock?: Clock;
}

/** Durations are in seconds. */
interface Limits {
  readonly clockSkew: number;
  readonly maxStaleness: number;
  readonly cacheSize: number;
  readonly realms: readonly string[] | undefined;
}

export function badOption(name: string, problem: string): Error {
  return new Error(`The Keymesh option "${name}" ${problem}.`);
}

export function checkHook(name: string, hook: unknown): void {
  if (hook !== undefined && typeof hook !== 'function') throw badOption(name, 'must be a function');
}

function readDuration(name: string, value: Duration, min: number, max: number): number {
  const seconds = ['string', 'number'].includes(typeof value) ? parseDuration(value) : undefined;
  if (seconds === undefined)
    throw badOption(name, 'must be a duration: 90s, 10m, 1h, or a number of seconds');
  if (seconds < min || seconds > max) throw badOption(name, `must be from ${min} to ${max} seconds`);
  return seconds;
}

function readRealms({ realm }: TokenOptions): string[] | undefined {
  if (realm === undefined) return undefined;
  const names = [realm].flat();
  if (names.length > 0 && names.every(isRealm)) return names;
  throw badOption(
    'realm',
    'must be a name or a list of names: 1 to 32 of a-z, 0-9 and -, other than "service" and "keymesh"',
  );
}

export function checkServiceAudience({ audience, source }: TokenOptions): void {
  if (audience === undefined) return;
  if (typeof audience !== 'string' || !/^\S+$/.test(audience)) {
    throw badOption('audience', "must be this service's name, with no spaces");
  }
  // The issuer brings its own source. A service that took admin tokens could replay them at the issuer.
  if (audience === ISSUER_AUDIENCE && !source) {
    throw badOption(
      'audience',
      `cannot be "${ISSUER_AUDIENCE}", which is the issuer's. Use this service's name`,
    );
  }
}

export function readTrust({ trust, source }: TokenOptions): Trust | undefined {
  if (trust === undefined) return undefined;
  if (source)
    throw badOption('trust', 'cannot be given together with "source". Give it to that source\'s Mirror');
  try {
    return Trust.parse(trust);
  } catch (error) {
    throw badOption('trust', (error as Error).message);
  }
}

/** Throws an Error that names the bad option. */
export function checkOptions(options: TokenOptions): Limits {
  const { clockSkew = 10, maxStaleness = 300, cacheSize = 10_000 } = options;
  checkServiceAudience(options);
  if (options.redis && options.source) throw badOption('source', 'cannot be given together with "redis"');
  if (!Number.isInteger(cacheSize) || cacheSize < 1 || cacheSize > 1_000_000) {
    throw badOption('cacheSize', 'must be a whole number from 1 to 1000000');
  }
  return {
    clockSkew: readDuration('clockSkew', clockSkew, 0, MAX_CLOCK_SKEW),
    // Heartbeats are two seconds apart.
    maxStaleness: readDuration('maxStaleness', maxStaleness, 3, 30 * 86_400),
    cacheSize,
    realms: readRealms(options),
  };
}
