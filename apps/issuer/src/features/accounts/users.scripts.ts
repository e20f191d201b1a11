import { KeySource, KNOWN_NETWORKS_LUA, Script, SESSIONS_LUA, SubjectSource } from '@keymesh/issuer/engine';
import { type Reach, REACH_LUA, type ReachRefusal } from '../../http/reach.js';
import ACCOUNT_RECORD from './lua/account-record.lua.js';
import ACCOUNT_SUBJECT from './lua/account-subject.lua.js';
import ACCOUNTS from './lua/accounts.lua.js';
import ASSIGN_IDS from './lua/assign-ids.lua.js';
import CHANGE_USER from './lua/change-user.lua.js';
import CREATE_USER from './lua/create-user.lua.js';
import REPAIR_USER from './lua/repair-user.lua.js';
import UNLOCK_USER from './lua/unlock-user.lua.js';
import { type Account, CLAIMS_MARK, type StoredPassword, UNMATCHABLE_HASH } from './user-record.js';

export interface UserFields {
  readonly username: string;
  readonly role: string;
  readonly password: StoredPassword;
  readonly disabled?: boolean;
  /** JSON text. `{}` is none. */
  readonly claims?: string;
}

/** What a script that reads an account's password, or stores a record, starts with. */
export const ACCOUNT_RECORD_LUA = `local CLAIMS_MARK = '${CLAIMS_MARK}'\nlocal UNMATCHABLE_HASH =\n  '${UNMATCHABLE_HASH}'\n${ACCOUNT_RECORD}`;

/** What a script that changes accounts starts with. */
export const ACCOUNTS_LUA = [SESSIONS_LUA, ACCOUNT_RECORD_LUA, ACCOUNTS];

export const USER_KEYS = ['user', 'sessions', 'usernames', 'role_holders', 'passkey_users'] as const;
export type UserKey = (typeof USER_KEYS)[number];

export interface UserArgs {
  readonly handle: string;
  readonly adminRole: string;
  readonly nonce: string;
}

interface CreateArgs extends UserArgs {
  readonly fields: UserFields;
  /** For the first admin, whom several issuers may race to create. */
  readonly onlyIfNoAdmin?: boolean;
  readonly reach?: Reach;
}

export const createUser = new Script<UserKey, CreateArgs, Account | 'exists' | 'has_admin' | ReachRefusal>({
  keys: USER_KEYS,
  durable: true,
  lua: [...ACCOUNTS_LUA, REACH_LUA, CREATE_USER],
});

export interface Change {
  /** Absent: delete the user. */
  readonly fields?: Partial<UserFields>;
  /** With a new username: its handle. */
  readonly newHandle?: string;
  /** The user's stamp when their current password was checked. */
  readonly stamp?: string;
  readonly keptSession?: string;
  readonly reach?: Reach;
}

export const changeUser = new Script<
  UserKey,
  UserArgs & Change,
  Account | 'not_found' | 'last_admin' | 'stale' | 'exists' | ReachRefusal
>({
  keys: USER_KEYS,
  allowOom: true,
  durable: true,
  lua: [...ACCOUNTS_LUA, REACH_LUA, CHANGE_USER],
});

export const unlockUser = new Script<
  'user',
  { readonly nonce: string; readonly reach?: Reach },
  Account | 'not_found' | ReachRefusal
>({ keys: ['user'], allowOom: true, lua: [ACCOUNT_RECORD_LUA, REACH_LUA, UNLOCK_USER] });

export const assignIds = new Script<never, object, (Account | false)[]>({
  keys: [],
  allowOom: true,
  lua: [ACCOUNT_RECORD_LUA, ASSIGN_IDS],
});

export const repairUser = new Script<'user' | 'sessions', { readonly handle: string }, boolean>({
  keys: ['user', 'sessions'],
  allowOom: true,
  durable: true,
  lua: [SESSIONS_LUA, ACCOUNT_RECORD_LUA, REPAIR_USER],
});

/** A login that succeeded when the account had this `stamp`. */
export interface AccountLogin {
  readonly stamp: string;
  readonly network: string;
  readonly upgradedHash?: string;
}

export type FactorRefusal = 'needs_enrolment' | 'needs_factor';

/** The roles that need a second factor, on the account and in the session. */
export interface FactorRule {
  readonly factorRoles: readonly string[];
}

interface AccountTypes {
  key: 'user';
  startArgs: AccountLogin & FactorRule;
  refreshArgs: FactorRule;
  startRefusal: 'overtaken';
  refreshRefusal: FactorRefusal;
}

const SOURCE = { keys: ['user'], lua: [ACCOUNT_RECORD_LUA, KNOWN_NETWORKS_LUA, ACCOUNT_SUBJECT] } as const;

export const accountSubjects = new SubjectSource<AccountTypes>(SOURCE);
export const accountKeys = new KeySource<AccountTypes>(SOURCE);
