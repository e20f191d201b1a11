import {
  CHANGES_LUA,
  childStart,
  KeySource,
  KNOWN_NETWORKS_LUA,
  Script,
  SESSIONS_LUA,
  SubjectSource,
} from '@keymesh/issuer/engine';
import { SEALED_RECORDS_LUA } from '../../base/sealed-records.js';
import ACCOUNT_RECORD from './lua/account-record.lua.js';
import ACCOUNT_SUBJECT from './lua/account-subject.lua.js';
import ASSIGN_IDS from './lua/assign-ids.lua.js';
import REPAIR_USER from './lua/repair-user.lua.js';
import SAVE_USERS from './lua/save-users.lua.js';
import { type Account, CLAIMS_MARK, UNMATCHABLE_HASH } from './user-record.js';

/** What a script that reads or stores an account starts with. */
export const ACCOUNT_RECORD_LUA = [
  `local CLAIMS_MARK = '${CLAIMS_MARK}'`,
  `local UNMATCHABLE_HASH =\n  '${UNMATCHABLE_HASH}'`,
  SEALED_RECORDS_LUA,
  ACCOUNT_RECORD,
].join('\n');

export interface UserWrite {
  readonly handle: string;
  readonly before?: Account;
  readonly after?: Account;
  /** Those under which `role_holders` may list it. */
  readonly formerRoles: readonly string[];
  /** Its entries in `emails`. */
  readonly emailEntries: { readonly former?: string; readonly next?: string };
  /** Its entries in `provider_links`. */
  readonly linkEntries: Readonly<Record<'former' | 'next', readonly string[]>>;
  readonly endsSessions?: boolean;
  readonly keptSession?: string;
  /** Revokes the tokens of the sessions that live on. */
  readonly renewsSessions?: boolean;
}

export interface SaveConditions {
  /** There must be more enabled admins than this. */
  readonly adminsLost?: number;
  /** For the first admin, whom several issuers may race to create. */
  readonly onlyIfNoAdmin?: boolean;
  readonly isImport?: boolean;
  /** For an import: ids that a new account may take, though the index leads from them to this handle. */
  readonly staleIds?: Readonly<Record<string, string>>;
  /** From `SessionStore.version`, when the login that makes the change was checked. */
  readonly version?: number;
  /** Deletes the challenges. */
  readonly spend?: boolean;
}

interface SaveArgs extends SaveConditions {
  readonly writes: readonly UserWrite[];
  readonly adminRole: string;
  readonly nonce: string;
  readonly audited: boolean;
}

const SAVE = {
  keys: ['usernames', 'role_holders', 'passkey_users', 'account_ids', 'emails', 'provider_links', 'changes'],
  lua: [SESSIONS_LUA, CHANGES_LUA, ACCOUNT_RECORD_LUA, SAVE_USERS],
} as const;

/** Not run when Redis is out of memory: a right code is then refused as a wrong one is, and neither counts. */
export const saveUsers = new Script<
  (typeof SAVE.keys)[number],
  SaveArgs,
  'saved' | 'raced' | 'has_admin' | 'last_admin' | 'id_taken' | 'void'
>({ ...SAVE, durable: true });

/** For a change that may take access away. */
export const restrictUsers: typeof saveUsers = new Script({ ...SAVE, durable: true, allowOom: true });

/** For a change that a failover may lose. */
export const touchUsers: typeof saveUsers = new Script({ ...SAVE, allowOom: true });

export const assignIds = new Script<never, object, (string | false)[]>({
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
}

export type FactorRefusal = 'needs_enrolment' | 'needs_factor';

/** 'overtaken': the account has changed since the proof that a step-up rests on. */
export type AccountRefusal = FactorRefusal | 'overtaken';

/** The roles that need a second factor, on the account and in the session. */
export interface FactorRule {
  readonly factorRoles: readonly string[];
}

export interface AccountTypes {
  key: 'user';
  startArgs: AccountLogin & FactorRule;
  refreshArgs: FactorRule;
  startRefusal: 'overtaken';
  refreshRefusal: AccountRefusal;
}

const SOURCE = { keys: ['user'], lua: [ACCOUNT_RECORD_LUA, KNOWN_NETWORKS_LUA, ACCOUNT_SUBJECT] } as const;

export const accountSubjects = new SubjectSource<AccountTypes>(SOURCE);
export const startAccountChild = childStart<AccountTypes>(SOURCE);
export const accountKeys = new KeySource<AccountTypes>(SOURCE);
