import { CHANGES_LUA, Script } from '@keymesh/issuer/engine';
import BEGIN_ATTEMPT from './lua/begin-attempt.lua.js';
import SETTLE_ATTEMPT from './lua/settle-attempt.lua.js';
import THROTTLE_NOTE from './lua/throttle-note.lua.js';
import { ACCOUNT_RECORD_LUA } from './users.scripts.js';

export type Counters = 'account_address' | 'address' | 'account';

interface BeginArgs {
  readonly network: string;
  readonly windowMs: number;
  readonly limits: Readonly<Record<Counters, number>>;
  /** Only asks whether the attempt would be refused. */
  readonly peek: boolean;
}

export type Admission =
  | { readonly status: 'throttled'; readonly retryAfterMs: number }
  /** At a limit only if attempts that are still being hashed fail. */
  | { readonly status: 'undecided' }
  | {
      readonly status: 'admitted';
      /** Absent for an unknown or disabled user. */
      readonly account?: {
        /** Absent for an account with no password. */
        readonly hash?: string;
        readonly stamp: string;
        readonly role: string;
        readonly enrolled: boolean;
        readonly exposed: boolean;
      };
      readonly exists: boolean;
      readonly version: number;
      /** Whether the account's ceiling was left out, because its owner has logged in from this network. */
      readonly knownNetwork: boolean;
    };

export const beginAttempt = new Script<'user' | 'changes' | Counters, BeginArgs, Admission>({
  keys: ['user', 'changes', 'account_address', 'address', 'account'],
  lua: [CHANGES_LUA, ACCOUNT_RECORD_LUA, THROTTLE_NOTE, BEGIN_ATTEMPT],
});

interface SettleArgs {
  readonly succeeded: boolean;
  readonly limits: Partial<BeginArgs['limits']>;
}

export const settleAttempt = new Script<'user' | Counters, SettleArgs, true>({
  keys: ['user', 'account_address', 'address', 'account'],
  // Or else memory that ran out in between would leave a right password counted as wrong.
  allowOom: true,
  lua: [THROTTLE_NOTE, SETTLE_ATTEMPT],
});
