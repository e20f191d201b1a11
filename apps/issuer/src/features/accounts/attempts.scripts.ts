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
import NOTE_THROTTLE from './lua/note-throttle.lua.js';
import SETTLE_ATTEMPT from './lua/settle-attempt.lua.js';
import THROTTLE_NOTE from './lua/throttle-note.lua.js';
import { ACCOUNT_RECORD_LUA } from './users.scripts.js';

/** `record` is the text of the account's key, which is not verified yet. */
export type AccountAdmission = Admission<{ readonly version: number }> & { readonly record?: string };

/** With `peek`, it only asks whether the attempt would be refused. */
export const beginAttempt = new Script<
  'user' | 'changes' | Counter,
  AttemptArgs & { readonly peek: boolean },
  AccountAdmission
>({
  keys: ['user', 'changes', ...COUNTERS],
  lua: [ATTEMPTS_LUA, CHANGES_LUA, ACCOUNT_RECORD_LUA, THROTTLE_NOTE, BEGIN_ATTEMPT],
});

export const settleAttempt = new Script<
  Counter,
  AttemptArgs & { readonly succeeded: boolean; readonly knownNetwork: boolean; readonly stamp?: string },
  number
>({
  keys: COUNTERS,
  // Or else memory that ran out in between would leave a right password counted as wrong.
  allowOom: true,
  lua: [ATTEMPTS_LUA, SETTLE_ATTEMPT],
});

export const noteThrottle = new Script<'user', { readonly stamp: string; readonly msLeft: number }, true>({
  keys: ['user'],
  allowOom: true,
  lua: [ACCOUNT_RECORD_LUA, THROTTLE_NOTE, NOTE_THROTTLE],
});
