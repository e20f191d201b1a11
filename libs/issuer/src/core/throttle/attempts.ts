// Limits on guessing passwords, for the server's accounts and for a realm's users alike.
import { setTimeout as sleep } from 'node:timers/promises';
import { KeymeshError } from '@keymesh/token';
import { digest } from '../../base/text.js';
import type { Names } from '../../storage/names.js';
import ATTEMPT_COUNTERS from './lua/attempt-counters.lua.js';
import KNOWN_NETWORKS from './lua/known-networks.lua.js';

export const ATTEMPTS_LUA = ATTEMPT_COUNTERS;
export const KNOWN_NETWORKS_LUA = KNOWN_NETWORKS;

export const COUNTERS = ['account_address', 'address', 'account'] as const;
export type Counter = (typeof COUNTERS)[number];

const range = { min: 1, max: 1_000_000 };

/** The default and the range of each limit. */
export const THROTTLE = {
  window: { fallback: '15m', min: 1, max: 86_400 },
  accountAddress: { fallback: 10, ...range },
  address: { fallback: 100, ...range },
  account: { fallback: 50, ...range },
} as const;

/** `window` is in seconds. */
export type ThrottleLimits = Readonly<Record<keyof typeof THROTTLE, number>>;

/** What `ATTEMPTS_LUA` needs as arguments. */
export interface AttemptArgs {
  readonly network: string;
  readonly windowMs: number;
  readonly limits: Readonly<Record<Counter, number>>;
}

export interface Admitted {
  readonly status: 'admitted';
  /** Whether the account's own limit was left out, because its owner has logged in from this network. */
  readonly knownNetwork: boolean;
}

export type Admission<Extra = unknown> =
  | { readonly status: 'throttled'; readonly retryAfterMs: number }
  /** At a limit only if attempts that are still open fail. */
  | { readonly status: 'undecided' }
  | (Admitted & Extra);

const UNDECIDED_PAUSE_MS = 20;
const UNDECIDED_PATIENCE_MS = 3000;

export function attemptArgs(network: string, limits: ThrottleLimits): AttemptArgs {
  const { window, accountAddress, address, account } = limits;
  return { network, windowMs: window * 1000, limits: { account_address: accountAddress, address, account } };
}

/** Each realm has counters of its own, so that one app's traffic cannot throttle another's logins. */
export function counterKeys(
  names: Names,
  handle: string,
  network: string,
  realm?: string,
): Record<Counter, string> {
  const key = (...parts: string[]): string =>
    names.of('attempts', digest(JSON.stringify(realm === undefined ? parts : ['realm', realm, ...parts])));
  return {
    account_address: key('account', handle, network),
    address: key('address', network),
    account: key('account', handle),
  };
}

export function throttled(retryAfterMs: number): KeymeshError {
  const seconds = Math.max(1, Math.ceil(retryAfterMs / 1000));
  return new KeymeshError(
    'too_many_requests',
    `Too many wrong passwords. Try again in ${seconds} s.`,
    seconds,
  );
}

/** Asks until the open attempts have closed, so that parallel right passwords do not throttle each other. */
export async function awaitAdmission<Extra>(
  ask: () => Admission<Extra> | Promise<Admission<Extra>>,
  clock: { monotonic(): number },
): Promise<Admitted & Extra> {
  const deadline = clock.monotonic() + UNDECIDED_PATIENCE_MS;
  do {
    const admission = await ask();
    if (admission.status === 'admitted') return admission;
    if (admission.status === 'throttled') throw throttled(admission.retryAfterMs);
    await sleep(UNDECIDED_PAUSE_MS);
  } while (clock.monotonic() < deadline);
  throw throttled(UNDECIDED_PATIENCE_MS);
}
