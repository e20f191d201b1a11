import type { DataLoss } from '@keymesh/api';
import { Script } from '../../storage/script.js';
import ACKNOWLEDGE_LOSS from './lua/acknowledge-loss.lua.js';
import CHECK_ENTRY from './lua/check-entry.lua.js';
import CHECK_HISTORY from './lua/check-history.lua.js';
import LOSS_RECORD from './lua/loss-record.lua.js';
import LOST_ENTRIES from './lua/lost-entries.lua.js';
import READ_LOSS from './lua/read-loss.lua.js';

/** The value of `data-loss`: the latest one. */
export interface LossRecord {
  readonly id: string;
  readonly cause: DataLoss['cause'];
  /** By Redis's clock, and later than that of the record before. */
  readonly noticedMs: number;
  /** The time of the last change that survived. */
  readonly keptMs?: number;
  readonly acknowledged?: true;
}

export interface History {
  readonly loss?: LossRecord;
  readonly checkedMs: number;
  /** The id of the latest audit entry. */
  readonly lastEntry?: string;
  /** How many audit entries Redis has ever taken. Absent if it does not tell. */
  readonly changes?: number;
}

interface CheckArgs {
  readonly entries: readonly string[];
  readonly checkedMs: number;
  readonly known?: LossRecord;
  readonly suspected?: 'evicted' | 'restored';
  readonly lostOnShardSinceMs?: number;
  readonly id: string;
}

export const checkHistory = new Script<'loss', CheckArgs, History>({
  keys: ['loss'],
  allowOom: true,
  lua: [LOSS_RECORD, LOST_ENTRIES, CHECK_HISTORY],
});

export const checkEntry = new Script<never, { readonly id: string }, boolean>({
  keys: [],
  allowOom: true,
  lua: [LOST_ENTRIES, CHECK_ENTRY],
});

export const readLoss = new Script<'loss', object, { readonly loss?: LossRecord }>({
  keys: ['loss'],
  allowOom: true,
  lua: [LOSS_RECORD, READ_LOSS],
});

export const acknowledgeLoss = new Script<'loss', { readonly id: string }, boolean>({
  keys: ['loss'],
  allowOom: true,
  durable: true,
  lua: [LOSS_RECORD, ACKNOWLEDGE_LOSS],
});
