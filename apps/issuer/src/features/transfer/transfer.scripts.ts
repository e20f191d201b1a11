import { Script } from '@keymesh/issuer/engine';
import type { StoredFactors } from '../accounts/user-record.js';
import { type UserArgs, type UserFields, ACCOUNTS_LUA } from '../accounts/users.scripts.js';
import IMPORT_USERS from './lua/import-users.lua.js';

interface Args extends Omit<UserArgs, 'handle'> {
  /** `more_keys` holds each row's user key and sessions key in turn. An empty hash is one not computed yet. */
  readonly rows: readonly {
    readonly handle: string;
    readonly keepPassword?: boolean;
    readonly fields: UserFields;
    readonly factors?: StoredFactors;
  }[];
  readonly overwrite: boolean;
  readonly dryRun: boolean;
  readonly keptSession?: string;
}

export type RowOutcome = 'created' | 'updated' | 'skipped';

/** Writes a batch of users, whole or not at all. `stale`: a row that now needs its hash came without. */
export const importUsers = new Script<
  'usernames' | 'role_holders' | 'passkey_users',
  Args,
  RowOutcome[] | 'last_admin' | 'stale'
>({
  keys: ['usernames', 'role_holders', 'passkey_users'],
  durable: true,
  lua: [...ACCOUNTS_LUA, IMPORT_USERS],
});
