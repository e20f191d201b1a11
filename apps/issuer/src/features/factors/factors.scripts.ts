import { CHANGES_LUA, Script } from '@keymesh/issuer/engine';
import { type Reach, REACH_LUA, type ReachRefusal } from '../../http/reach.js';
import type { StoredFactors } from '../accounts/user-record.js';
import { ACCOUNTS_LUA, USER_KEYS, type UserArgs, type UserKey } from '../accounts/users.scripts.js';
import PUT_ANONYMOUS_CHALLENGE from './lua/put-anonymous-challenge.lua.js';
import PUT_CHALLENGE from './lua/put-challenge.lua.js';
import RESET_FACTORS from './lua/reset-factors.lua.js';
import SAVE_FACTORS from './lua/save-factors.lua.js';
import TAKE_ANONYMOUS_CHALLENGE from './lua/take-anonymous-challenge.lua.js';
import TRY_CHALLENGE from './lua/try-challenge.lua.js';

interface SaveArgs extends UserArgs {
  /** The account's stamp, role and factors, as they were read. */
  readonly stamp: string;
  readonly role: string;
  readonly expected: Partial<Pick<StoredFactors, 'data' | 'misses'>>;
  readonly version?: number;
  readonly factors?: StoredFactors;
  readonly spend: boolean;
  readonly endsSessions: boolean;
  readonly keptSession?: string;
  readonly audited: boolean;
}

/** Not run when Redis is out of memory: a right code is then refused as a wrong one is, and neither counts. */
export const saveFactors = new Script<UserKey | 'changes', SaveArgs, { stamp: string } | 'raced' | 'void'>({
  keys: [...USER_KEYS, 'changes'],
  durable: true,
  lua: [...ACCOUNTS_LUA, CHANGES_LUA, SAVE_FACTORS],
});

export const resetFactors = new Script<
  UserKey,
  UserArgs & { readonly reach?: Reach },
  boolean | ReachRefusal
>({
  keys: USER_KEYS,
  allowOom: true,
  durable: true,
  lua: [...ACCOUNTS_LUA, REACH_LUA, RESET_FACTORS],
});

export const putChallenge = new Script<'challenge', { data: string; lifeMs: number }, true>({
  keys: ['challenge'],
  lua: [PUT_CHALLENGE],
});

export const tryChallenge = new Script<'challenge', { tries: number }, string | false>({
  keys: ['challenge'],
  lua: [TRY_CHALLENGE],
});

export const putAnonymousChallenge = new Script<
  'challenges',
  { id: string; expiresMs: number; lifeMs: number },
  true
>({ keys: ['challenges'], lua: [PUT_ANONYMOUS_CHALLENGE] });

export const takeAnonymousChallenge = new Script<'challenges', { id: string }, number>({
  keys: ['challenges'],
  durable: true,
  lua: [TAKE_ANONYMOUS_CHALLENGE],
});
