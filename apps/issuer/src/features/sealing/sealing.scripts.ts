import { Script } from '@keymesh/issuer/engine';
import { SEALED_RECORDS_LUA } from '../../base/sealed-records.js';
import SEAL_CHALLENGE from './lua/seal-challenge.lua.js';
import SEAL_RECORDS from './lua/seal-records.lua.js';

interface SealArgs {
  readonly records: readonly { readonly expected: object; readonly fields: object }[];
  readonly unsealed: Readonly<Record<string, true>>;
}

export const sealRecords = new Script<never, SealArgs, boolean[]>({
  keys: [],
  durable: true,
  lua: [SEALED_RECORDS_LUA, SEAL_RECORDS],
});

export const sealChallenge = new Script<'challenge', { readonly data: string; readonly seal: string }, true>({
  keys: ['challenge'],
  lua: [SEAL_CHALLENGE],
});
