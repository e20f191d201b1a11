import { Script } from '../../storage/script.js';
import CLOSE_TRAIL from './lua/close-trail.lua.js';
import INDEX_ENTRIES from './lua/index-entries.lua.js';
import RECORD_ONCE from './lua/record-once.lua.js';
import RECORD from './lua/record.lua.js';

export const recordEvent = new Script<never, object, true>({ keys: [], lua: [RECORD] });

export const recordOnce = new Script<
  never,
  { readonly name: string; readonly rememberMs: number; readonly kind: string; readonly maxAnHour: number },
  boolean
>({ keys: [], lua: [RECORD_ONCE] });

export const closeTrail = new Script<never, { readonly untilMs: number }, string>({
  keys: [],
  allowOom: true,
  lua: [CLOSE_TRAIL],
});

export const indexEntries = new Script<
  'index' | 'progress',
  { readonly batch: number; readonly aheadMs: number },
  boolean
>({
  keys: ['index', 'progress'],
  lua: [INDEX_ENTRIES],
});
