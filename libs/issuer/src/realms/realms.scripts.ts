import type { CheckedChange } from '@keymesh/token/sessions';
import { KeySource } from '../core/credentials/credentials.scripts.js';
import {
  type Approval,
  CHANGES_LUA,
  type Handover,
  type Lifetimes,
  type SessionDetails,
  SESSIONS_LUA,
  SubjectSource,
} from '../core/sessions/sessions.scripts.js';
import { Script } from '../storage/script.js';
import type { ClaimsComparison } from './compare-claims.js';
import REALM_SUBJECT from './lua/realm-subject.lua.js';
import RECORD_ROLES from './lua/record-roles.lua.js';
import ROLE_LISTS from './lua/role-lists.lua.js';
import UPDATE_SUBJECT from './lua/update-subject.lua.js';

export interface RealmSession extends SessionDetails {
  /** The `sub` of the client that started it, unless the realm's own issuer did. */
  readonly startedBy?: string;
  readonly clientUid?: string;
}

export interface RealmArgs {
  readonly realm: string;
  /** Separated by spaces. Absent: those that the embedded realm last recorded. */
  readonly roles?: string;
  readonly embedded: boolean;
}

export interface RealmRefreshArgs extends RealmArgs {
  /** Whether this issuer has the realm's `onRefresh`. */
  readonly hook: boolean;
  /** From the realm's own issuer, to be recorded. */
  readonly limits?: Lifetimes;
  readonly grace?: number;
  /** What the hook gave while the session had this `generation`. */
  readonly fresh?: CheckedChange & {
    readonly generation: string;
    readonly confirmations?: number;
    readonly nextGeneration: string;
  };
}

export type RoleRefusal = 'admin_role' | 'reserved_role' | 'unlisted_role';

export interface RealmTypes {
  key: 'admin_roles' | 'realm_roles';
  startArgs: RealmArgs;
  refreshArgs: RealmRefreshArgs;
  startRefusal: RoleRefusal;
  refreshRefusal: RoleRefusal | 'needs_hook' | 'stale' | `started_by ${string}`;
}

const REALMS = { keys: ['admin_roles', 'realm_roles'], lua: [ROLE_LISTS, REALM_SUBJECT] } as const;

export const realmSubjects = new SubjectSource<RealmTypes>(REALMS);
export const realmKeys = new KeySource<RealmTypes>(REALMS);

export const recordRoles = new Script<
  'realm_roles',
  { readonly realm: string; readonly roles: string },
  true
>({
  keys: ['realm_roles'],
  allowOom: true,
  lua: [RECORD_ROLES],
});

interface UpdateArgs extends CheckedChange {
  readonly handle: string;
  readonly generation: string;
  /** Separated by spaces. */
  readonly roles: string;
  readonly ifChanged?: boolean;
  /** By a session's claims. Absent: every session changes. */
  readonly comparisons?: Readonly<Record<string, ClaimsComparison>>;
  /** By a record's id, from an issuer that seals. One with no `seal` is broken, and only loses its tokens. */
  readonly seals?: Readonly<Record<string, Approval>>;
  /** Ends the sessions that Node has not looked at yet. */
  readonly isLastTry: boolean;
  readonly alwaysAudit: boolean;
  readonly handover?: Handover;
}

export const updateSubject = new Script<
  'sessions' | 'changes' | 'admin_roles',
  UpdateArgs,
  | true
  | Handover
  | RoleRefusal
  | { readonly uncompared?: string[]; readonly unchecked?: Record<string, string> }
>({
  keys: ['sessions', 'changes', 'admin_roles'],
  allowOom: true,
  durable: true,
  lua: [SESSIONS_LUA, CHANGES_LUA, ROLE_LISTS, UPDATE_SUBJECT],
});
