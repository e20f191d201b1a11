import {
  type Admission,
  type AttemptArgs,
  ATTEMPTS_LUA,
  type Counter,
  COUNTERS,
  KNOWN_NETWORKS_LUA,
} from '../core/throttle/attempts.js';
import { Script } from '../storage/script.js';
import BEGIN from './lua/begin-realm-attempt.lua.js';
import SETTLE from './lua/settle-realm-attempt.lua.js';
import UNLOCK from './lua/unlock-realm-account.lua.js';

// `history` stands in for the account's record, which the app keeps: it has a `stamp` and the known `networks`.

export const beginRealmAttempt = new Script<'history' | Counter, AttemptArgs, Admission>({
  keys: ['history', ...COUNTERS],
  lua: [ATTEMPTS_LUA, BEGIN],
});

export const settleRealmAttempt = new Script<
  'history' | Counter,
  AttemptArgs & { succeeded: boolean; knownNetwork: boolean; historyMs: number },
  true
>({
  keys: ['history', ...COUNTERS],
  // Or else memory that ran out in between would leave a right password counted as wrong.
  allowOom: true,
  lua: [ATTEMPTS_LUA, KNOWN_NETWORKS_LUA, SETTLE],
});

export const unlockRealmAccount = new Script<'history', { stamp: string; historyMs: number }, true>({
  keys: ['history'],
  lua: [UNLOCK],
});
