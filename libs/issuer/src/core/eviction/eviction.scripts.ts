import { Script } from '../../storage/script.js';
import type { Evictions } from '../signing/signing.scripts.js';
import ADOPT_SESSIONS from './lua/adopt-sessions.lua.js';
import WATCH_EVICTION from './lua/watch-eviction.lua.js';

export interface WatchResult {
  /** Some session hashes may have an expiry. */
  readonly mustAdopt: boolean;
  /** False if more expiring entries are over. */
  readonly isPruned: boolean;
  /** By Redis's own clock. */
  readonly nowMs: number;
}

export const watchEviction = new Script<
  'chores',
  { readonly mayEvict: boolean; readonly evictions?: Evictions; readonly adoptedMs?: number },
  WatchResult
>({
  keys: ['chores'],
  allowOom: true,
  lua: [WATCH_EVICTION],
});

export const adoptSessions = new Script<'expiries', { readonly handles: readonly string[] }, true>({
  keys: ['expiries'],
  allowOom: true,
  lua: [ADOPT_SESSIONS],
});
