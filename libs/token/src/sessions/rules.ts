import { parseDuration } from '../duration.js';
import { KeymeshError } from '../errors.js';

export const MAX_SESSIONS = 100;

/** How sessions and refresh tokens behave, for clients that cannot change. A session keeps the rules that it started with. */
export interface RefreshRules {
  /** False lets the client keep one refresh token. A stolen copy then goes unnoticed. */
  readonly rotateRefreshTokens?: boolean;
  /** `refuse` lets a session outlive the use of a spent token, so a thief who came first keeps it. `end` by default. */
  readonly onRefreshReuse?: 'end' | 'refuse';
  /** How many sessions a subject may have. One more ends the least recently used. 100 by default and at most. */
  readonly maxSessions?: number;
}

/** For one login, and no longer than the realm's own. */
export interface LoginLifetimes<Duration = string | number> {
  readonly tokenTtl?: Duration;
  readonly sessionIdle?: Duration;
  readonly sessionMax?: Duration;
}

export const LIFETIMES = ['tokenTtl', 'sessionIdle', 'sessionMax'] as const;

/** A sentence without its full stop. */
export function refreshRulesProblem(rules: { [Name in keyof RefreshRules]?: unknown }): string | undefined {
  const { rotateRefreshTokens = true, onRefreshReuse = 'end', maxSessions = MAX_SESSIONS } = rules;
  if (typeof rotateRefreshTokens !== 'boolean') return 'rotateRefreshTokens must be true or false';
  if (onRefreshReuse !== 'end' && onRefreshReuse !== 'refuse')
    return "onRefreshReuse must be 'end' or 'refuse'";
  const count = Number.isInteger(maxSessions) ? (maxSessions as number) : 0;
  if (count < 1 || count > MAX_SESSIONS)
    return `maxSessions must be a whole number from 1 to ${MAX_SESSIONS}`;
  return undefined;
}

/** As seconds. */
export function readLifetimes(given: LoginLifetimes<unknown>): LoginLifetimes<number> {
  const lifetimes: Record<string, number> = {};
  for (const name of LIFETIMES) {
    const value = given[name];
    if (value === undefined) continue;
    const seconds = typeof value === 'string' || typeof value === 'number' ? parseDuration(value) : undefined;
    if (!seconds || !Number.isSafeInteger(seconds)) {
      throw new KeymeshError(
        'invalid_request',
        `${name} must be a duration such as 1h, in whole seconds above zero.`,
      );
    }
    lifetimes[name] = seconds;
  }
  return lifetimes;
}

export function assertLifetimesWithin(
  login: LoginLifetimes<number>,
  realm: Required<LoginLifetimes<number>>,
): void {
  const name = LIFETIMES.find((each) => (login[each] ?? 0) > realm[each]);
  if (!name) return;
  throw new KeymeshError(
    'invalid_request',
    `${name} cannot be longer than the realm's, ${realm[name]} seconds.`,
  );
}
