import { Script } from '@keymesh/issuer/engine';
import { SEALED_RECORDS_LUA } from '../../base/sealed-records.js';
import ADMIT_SIGN_IN from './lua/admit-sign-in.lua.js';
import SAVE_PROVIDER from './lua/save-provider.lua.js';
import SPEND_SIGN_IN from './lua/spend-sign-in.lua.js';
import type { ProviderRecord } from './provider-store.js';

interface SaveArgs {
  readonly id: string;
  /** As it was read. Absent for a new one. */
  readonly before?: ProviderRecord;
  /** Absent to delete it. */
  readonly after?: ProviderRecord;
  readonly max: number;
}

export const saveProvider = new Script<'provider' | 'provider_ids', SaveArgs, 'saved' | 'raced' | 'full'>({
  keys: ['provider', 'provider_ids'],
  allowOom: true,
  durable: true,
  lua: [SEALED_RECORDS_LUA, SAVE_PROVIDER],
});

export const admitSignIn = new Script<
  'pending' | 'network',
  { id: string; lifeMs: number; max: number; maxOfNetwork: number },
  { retryAfterMs?: number; evicted?: string }
>({ keys: ['pending', 'network'], lua: [ADMIT_SIGN_IN] });

export const spendSignIn = new Script<'challenge' | 'pending', { id: string }, boolean>({
  keys: ['challenge', 'pending'],
  allowOom: true,
  durable: true,
  lua: [SPEND_SIGN_IN],
});
