import { KeymeshError, parseDuration } from '@keymesh/token';
import { DURATIONS } from '../base/options.js';
import { THROTTLE, type ThrottleLimits } from '../core/throttle/attempts.js';

/** For `RefreshCookie`. */
export interface RefreshCookieOptions {
  /** `<realm>_refresh` by default. Over https it starts with `__Secure-`. */
  readonly name?: string;
  /** The path that your login, refresh and logout routes share, such as `/auth`. `/` by default. */
  readonly path?: string;
  /** The pages on other origins of the same site that may use it, such as `https://app.example.com`. */
  readonly origins?: readonly string[];
  /** By default true, except for a request to localhost over plain http. */
  readonly secure?: boolean;
  /**
   * For an app that has such a cookie already: keeps to one, of exactly this name, which each refresh overwrites. An
   * answer that arrives late can then overwrite a newer token.
   */
  readonly single?: boolean;
  /** How long a browser keeps it. By default the module's `sessionMax`, or 90d. */
  readonly maxAge?: string | number;
}

/** For `LoginThrottle`: how many wrong passwords each counter allows. */
export interface LoginThrottleOptions {
  /** For one account from one address. 10 by default. */
  readonly accountAddress?: number;
  /** From one address. 100 by default. */
  readonly address?: number;
  /** For one account from everywhere but the last ten addresses that its owner logged in from. 50 by default. */
  readonly account?: number;
  /** How long a counter lasts. 15m by default. */
  readonly window?: string | number;
}

function refuse(option: string, problem: string): never {
  throw new KeymeshError('invalid_request', `${option} ${problem}.`);
}

function checkNames(option: string, given: unknown, known: readonly string[]): void {
  if (typeof given !== 'object' || given === null) refuse(option, 'must be an object');
  const unknown = Object.keys(given).find((name) => !known.includes(name));
  if (unknown) refuse(`${option}.${unknown}`, `is not an option. They are ${known.join(', ')}`);
}

function inRange(
  option: string,
  value: number | undefined,
  { min, max }: { min: number; max: number },
  what: string,
): number {
  return value !== undefined && Number.isInteger(value) && value >= min && value <= max
    ? value
    : refuse(option, `must be ${what} from ${min} to ${max}`);
}

const SECONDS = 'a duration, in whole seconds';

export function readThrottleOptions(options: LoginThrottleOptions = {}): ThrottleLimits {
  checkNames('loginThrottle', options, Object.keys(THROTTLE));
  const count = (name: 'accountAddress' | 'address' | 'account'): number =>
    inRange(
      `loginThrottle.${name}`,
      options[name] ?? THROTTLE[name].fallback,
      THROTTLE[name],
      'a whole number',
    );
  const window = parseDuration(options.window ?? THROTTLE.window.fallback);
  return {
    window: inRange('loginThrottle.window', window, THROTTLE.window, SECONDS),
    accountAddress: count('accountAddress'),
    address: count('address'),
    account: count('account'),
  };
}

/** As a browser sends it. `URL.origin` would be "null" for an app shell's own scheme. */
function readOrigin(text: unknown): string {
  const url =
    typeof text === 'string' && /^[a-z][\w+.-]*:\/\/[^/?#@*]+\/?$/i.test(text) ? URL.parse(text) : null;
  if (!url)
    refuse('refreshCookie.origins', 'must list origins such as https://app.example.com, with no path or *');
  return `${url.protocol}//${url.host}`.toLowerCase();
}

export function readCookieOptions(
  options: RefreshCookieOptions,
  realm: string,
): { name: string; path: string; origins: string[]; secure?: boolean; single: boolean; maxAge: number } {
  checkNames('refreshCookie', options, ['name', 'path', 'origins', 'secure', 'single', 'maxAge']);
  const {
    name = `${realm}_refresh`,
    path = '/',
    origins = [],
    secure,
    single = false,
    maxAge = DURATIONS.sessionMax.fallback,
  } = options;
  if (typeof name !== 'string' || !/^(?!__)[\w-]{1,64}$/.test(name)) {
    refuse(
      'refreshCookie.name',
      'must be up to 64 letters, digits, dashes and underscores, with no __ prefix',
    );
  }
  if (typeof path !== 'string' || !/^\/[\w.~%/-]*$/.test(path))
    refuse('refreshCookie.path', 'must be a path such as /auth');
  if (!Array.isArray(origins)) refuse('refreshCookie.origins', 'must be a list');
  if (secure !== undefined && typeof secure !== 'boolean')
    refuse('refreshCookie.secure', 'must be true or false');
  if (typeof single !== 'boolean') refuse('refreshCookie.single', 'must be true or false');
  return {
    name,
    single,
    // With a slash at its end, /auth/ would not cover /auth.
    path: path.replace(/(?<=.)\/$/, ''),
    origins: origins.map(readOrigin),
    secure,
    maxAge: inRange('refreshCookie.maxAge', parseDuration(maxAge), DURATIONS.sessionMax, SECONDS),
  };
}
