import { CUT_OFFS_LUA, KEY_ENTRIES_LUA, Script } from '@keymesh/issuer/engine';
import type { ClientRecord } from '../../base/client-record.js';
import { SEALED_RECORDS_LUA } from '../../base/sealed-records.js';
import CHANGE_CLIENT from './lua/change-client.lua.js';
import CREATE_CLIENT from './lua/create-client.lua.js';

const KEYS = ['client', 'client_ids', 'keys'] as const;
export type ClientKey = (typeof KEYS)[number];

/** Returns false if the id is taken. */
export const createClient = new Script<ClientKey, { readonly client: ClientRecord }, boolean>({
  keys: KEYS,
  durable: true,
  lua: [CREATE_CLIENT],
});

interface ChangeArgs {
  /** As it was read. */
  readonly before: ClientRecord;
  /** Absent: delete the client. */
  readonly after?: ClientRecord;
  /** Revokes the client's tokens, and takes the place of its `sid`. */
  readonly nextSid?: string;
}

export const changeClient = new Script<ClientKey, ChangeArgs, 'saved' | 'raced'>({
  keys: KEYS,
  allowOom: true,
  durable: true,
  lua: [KEY_ENTRIES_LUA, CUT_OFFS_LUA, SEALED_RECORDS_LUA, CHANGE_CLIENT],
});
