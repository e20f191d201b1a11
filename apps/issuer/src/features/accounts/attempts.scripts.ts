import {
  type Admission,
  type AttemptArgs,
  ATTEMPTS_LUA,
  CHANGES_LUA,
  type Counter,
  COUNTERS,
  Script,
} from '@keymesh/issuer/engine';
import BEGIN_ATTEMPT from './lua/begin-attempt.lua.js';
import SETTLE_ATTEMPT from './lua/settle-attempt.lua.js';
import THROTTLE_NOTE from './lua/throttle-note.lua.js';
import { ACCOUNT_RECORD_LUA } from './users.scripts.js';

/** What an admitted attempt learns of its account. */
export interface AttemptedAccount {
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
}

/** With `peek`, it only asks whether the attempt would be refused. */
export const beginAttempt = new Script<
  'user' | 'changes' | Counter,
  AttemptArgs & { readonly peek: boolean },
  Admission<AttemptedAccount>
>({
  keys: ['user', 'changes', ...COUNTERS],
  lua: [ATTEMPTS_LUA, CHANGES_LUA, ACCOUNT_RECORD_LUA, THROTTLE_NOTE, BEGIN_ATTEMPT],
});

export const settleAttempt = new Script<
  'user' | Counter,
  AttemptArgs & { readonly succeeded: boolean; readonly knownNetwork: boolean },
  true
>({
  keys: ['user', ...COUNTERS],
  // Or else memory that ran out in between would leave a right password counted as wrong.
  allowOom: true,
  lua: [ATTEMPTS_LUA, THROTTLE_NOTE, SETTLE_ATTEMPT],
});
