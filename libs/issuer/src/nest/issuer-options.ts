import { hostname } from 'node:os';
import { DEFAULT_PREFIX, parseRedisTarget, type RedisConnection } from '@keymesh/registry';
import { Trust } from '@keymesh/registry/trust';
import { isRealm, KeymeshError, MAX_CLOCK_SKEW, parseDuration, systemClock } from '@keymesh/token';
import type { AuditItem } from '@keymesh/api';
import {
  DEFAULT_ROLE,
  type SessionHook,
  type RefreshRules,
  refreshRulesProblem,
  rolesProblem,
} from '@keymesh/token/sessions';
import { Logger } from '@nestjs/common';
import { COUNTS, DURATIONS, type EngineLog, type EngineOptions, KEY_DURATIONS } from '../base/options.js';
import { readRequestId } from '../base/request-id.js';
import { Identity } from '../trust/identity.js';
import type { LoginThrottleOptions, RefreshCookieOptions } from './login-options.js';

/** `90s`, `1.5h`, `30 days`, or a number of seconds. */
type Duration = string | number;

export interface RealmOptions extends RefreshRules {
  /** Starts the `sub` of your users: 1 to 32 of a-z, 0-9 and dash. */
  readonly realm: string;
  /** The roles that the realm may issue, or prefixes such as `tenant-*`. `user` by default. Role names are fleet-wide. */
  readonly roles?: readonly string[];
  /** Reads your user again at each refresh. */
  readonly onRefresh?: SessionHook;
  /** How long a token lives. 10m by default, and 30d at most. */
  readonly tokenTtl?: Duration;
  /** A session ends when it is not refreshed for this long. 14d by default. */
  readonly sessionIdle?: Duration;
  /** A session ends this long after its login. 90d by default. */
  readonly sessionMax?: Duration;
  /** For this long, a refresh token that was just used gives the same successor again. 10s by default. */
  readonly refreshGrace?: Duration;
  /** Spreads the realm's sessions, tokens, keys and audit entries over a Cluster's primaries. It cannot be undone. */
  readonly sharded?: boolean;
  /** For `RefreshCookie`. */
  readonly refreshCookie?: RefreshCookieOptions;
  /** For `LoginThrottle`. */
  readonly loginThrottle?: LoginThrottleOptions;
}

/** For `KeymeshIssuerModule`. A duration is `90s`, `10m`, `14d` or a number of seconds. */
export interface KeymeshIssuerOptions extends RealmOptions {
  /** The Redis that your services' guards read. This app writes to it. */
  readonly redis: RedisConnection;
  /** Starts every Redis key. `{keymesh}:` by default, and the same as in your guards. */
  readonly prefix?: string;
  /** The value of `KEYMESH_IDENTITY`, which is secret. With it, keys are endorsed and sessions sealed. */
  readonly identity?: string;
  /** The value of `KEYMESH_TRUST`, or several, as in your guards. With it, only sealed sessions count. It needs `identity`. */
  readonly trust?: string | readonly string[];
  /** How long one key signs. 1h by default, or a tenth of `tokenTtl` if that is more. */
  readonly keyRotation?: Duration;
  /** How long a key is public before it signs, for verifiers that cache the JWKS. A starting instance waits for it. */
  readonly keyLead?: Duration;
  /** Adds `kid` to the header of tokens, for verifiers that use the JWKS. */
  readonly tokenKid?: boolean;
  /** How far clocks may differ. 10s by default. */
  readonly clockSkew?: Duration;
  /** How many Redis replicas must confirm a change. None by default. */
  readonly waitReplicas?: number;
  /** How many entries of each kind this realm keeps in the audit trail. 10,000 by default. */
  readonly auditLimit?: number;
  /** Gets each audit entry that this instance writes, for your own log. */
  readonly onAudit?: (entry: Omit<AuditItem, 'id' | 'time'>) => unknown;
  /** Gives the id of the request that is being served, say from `nestjs-cls`, for its audit entries. */
  readonly requestId?: () => string | number | undefined;
  /** Names this process in the list of keys and in the audit trail. */
  readonly instance?: string;
}

/** The state of the app's own issuer. */
export interface IssuerHealth {
  /** Whether sessions can be started. Use this for a readiness probe. */
  readonly ready: boolean;
  /** Why not, when not ready. */
  readonly reason?: string;
}

/** Inject this to ask whether the app's issuer is ready. */
export abstract class IssuerStatus {
  abstract health(): IssuerHealth;
}

export const OPTIONS = Symbol('Keymesh issuer options');

const ALL_DURATIONS = { ...DURATIONS, clockSkew: { fallback: '10s', min: 0, max: MAX_CLOCK_SKEW } } as const;
const KNOWN_OPTIONS = [
  ...['redis', 'prefix', 'realm', 'roles', 'onRefresh', 'onAudit', 'requestId', 'tokenKid', 'instance'],
  ...['refreshCookie', 'loginThrottle', 'trust', 'identity', 'sharded'],
  ...['rotateRefreshTokens', 'onRefreshReuse', 'maxSessions'],
  ...Object.keys(ALL_DURATIONS),
  ...Object.keys(KEY_DURATIONS),
  ...Object.keys(COUNTS),
];

export function refuse(option: string, problem: string): never {
  throw new KeymeshError('invalid_request', `KeymeshIssuerModule: ${option} ${problem}.`);
}

function readDuration(
  name: string,
  value: Duration,
  { min, max, fallback = '1h' }: { min: number; max: number; fallback?: string },
): number {
  const seconds = ['string', 'number'].includes(typeof value) ? parseDuration(value) : undefined;
  return seconds !== undefined && Number.isInteger(seconds) && seconds >= min && seconds <= max
    ? seconds
    : refuse(name, `must be a duration such as ${fallback}, from ${min} to ${max} whole seconds`);
}

function readKeyDuration(
  options: KeymeshIssuerOptions,
  name: keyof typeof KEY_DURATIONS,
): number | undefined {
  const value = options[name] ?? undefined;
  return value === undefined ? undefined : readDuration(name, value, KEY_DURATIONS[name]);
}

export function readDurations(
  options: Partial<KeymeshIssuerOptions>,
): Record<keyof typeof ALL_DURATIONS, number> {
  const read = (name: keyof typeof ALL_DURATIONS): [string, number] => {
    const range = ALL_DURATIONS[name];
    return [name, readDuration(name, options[name] ?? range.fallback, range)];
  };
  const names = Object.keys(ALL_DURATIONS) as (keyof typeof ALL_DURATIONS)[];
  return Object.fromEntries(names.map(read)) as Record<keyof typeof ALL_DURATIONS, number>;
}

function readCount(options: KeymeshIssuerOptions, name: keyof typeof COUNTS): number {
  const { fallback, min, max } = COUNTS[name];
  const count = options[name] ?? fallback;
  return Number.isInteger(count) && count >= min && count <= max
    ? count
    : refuse(name, `must be a whole number from ${min} to ${max}`);
}

/** Only a missing option means none: an empty one is more likely a setting that was lost on its way. */
function parseGiven<Given, Parsed>(
  name: string,
  value: Given | undefined,
  parse: (value: Given) => Parsed,
): Parsed | undefined {
  try {
    return value === undefined ? undefined : parse(value);
  } catch (error) {
    return refuse(name, (error as Error).message);
  }
}

/** What a test without Redis checks too, so that it refuses what production would. */
export function checkRealmOptions(options: RealmOptions): void {
  const unknown = Object.keys(options).find((name) => !KNOWN_OPTIONS.includes(name));
  if (unknown) refuse(unknown, `is not an option. They are ${KNOWN_OPTIONS.join(', ')}`);
  if (!isRealm(options.realm))
    refuse('realm', 'must be 1 to 32 of a-z, 0-9 and dash, and not service or keymesh');
  const problem = rolesProblem(rolesOf(options));
  if (problem) refuse('roles', problem);
  if (typeof (options.sharded ?? false) !== 'boolean') refuse('sharded', 'must be true or false');
  const rulesProblem = refreshRulesProblem(options);
  if (rulesProblem) throw new KeymeshError('invalid_request', `KeymeshIssuerModule: ${rulesProblem}.`);
}

export function rolesOf({ roles = [DEFAULT_ROLE] }: RealmOptions): readonly string[] {
  return roles;
}

function createLog({ onAudit }: KeymeshIssuerOptions): EngineLog {
  const logger = new Logger('KeymeshIssuer');
  // An error's other properties are left out: ioredis, for one, attaches the command's arguments.
  const error = (problem: unknown): void =>
    logger.error(problem instanceof Error ? (problem.stack ?? problem.message) : String(problem));
  return {
    log: (message) => logger.log(message),
    warn: (message) => logger.warn(message),
    error,
    audit(entry) {
      // The change is made by now, so a fault in the app's logging must not report it as failed.
      try {
        Promise.resolve(onAudit?.(entry as AuditItem)).catch(error);
      } catch (problem) {
        error(problem);
      }
    },
  };
}

function requestIdFrom({ requestId }: KeymeshIssuerOptions): EngineOptions['requestId'] {
  if (requestId === undefined) return undefined;
  if (typeof requestId !== 'function') refuse('requestId', 'must be a function');
  return () => {
    try {
      return readRequestId(requestId());
    } catch {
      // Outside a request, as in a job, some context libraries throw.
      return undefined;
    }
  };
}

export function toEngineOptions(options: KeymeshIssuerOptions): EngineOptions {
  checkRealmOptions(options);
  const { redis, prefix = DEFAULT_PREFIX, realm, tokenKid = false, onAudit } = options;
  const { instance = `${realm}@${hostname()}:${process.pid}` } = options;
  if (!(redis as unknown))
    refuse('redis', 'is required: a URL such as redis://127.0.0.1:6379, or an ioredis client');
  try {
    parseRedisTarget(redis, prefix);
  } catch (error) {
    refuse('redis', `is not usable. ${(error as Error).message.replace(/\.$/, '')}`);
  }
  if (typeof tokenKid !== 'boolean') refuse('tokenKid', 'must be true or false');
  if (typeof instance !== 'string' || !/^[^\p{C}]{1,200}$/u.test(instance))
    refuse('instance', 'must be a short name');
  if (onAudit !== undefined && typeof onAudit !== 'function') refuse('onAudit', 'must be a function');
  return {
    ...readDurations(options),
    keyRotation: readKeyDuration(options, 'keyRotation'),
    keyLead: readKeyDuration(options, 'keyLead'),
    waitReplicas: readCount(options, 'waitReplicas'),
    auditLimit: readCount(options, 'auditLimit'),
    redis,
    prefix,
    realm,
    sharded: options.sharded,
    trust: parseGiven('trust', options.trust, (value) => Trust.parse(value)),
    identity: parseGiven('identity', options.identity, (value) => Identity.parse(value)),
    tokenKid,
    instance,
    requestId: requestIdFrom(options),
    log: createLog(options),
    clock: systemClock,
  };
}
