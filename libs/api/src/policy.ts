import type { PolicyDocument } from './policy-document.js';

/** `GET /api/v1/policy`. `PUT` takes it back as it is. */
export interface VersionedPolicy extends PolicyDocument {
  /** 0 until a policy is applied. In quotes, it is the `ETag` and what `If-Match` takes. */
  readonly version: number;
}

/** One row of `GET /api/v1/policy/history`. */
export interface PolicyVersion {
  readonly version: number;
  readonly applied_at: number;
  readonly actor?: string;
  /** The earlier version that this one brought back. */
  readonly rollback_of?: number;
  /** Redis had lost it, and an issuer put it back at `applied_at`. */
  readonly restored?: boolean;
}

/** `POST /api/v1/policy/rollback` */
export interface PolicyRollback {
  readonly version: number;
}

/** What a new policy changes for the holders of one role, through the roles that it includes too. */
export interface RoleChange {
  readonly role: string;
  readonly change: 'added' | 'removed' | 'changed';
  /** How many enabled accounts have the role. */
  readonly users: number;
  /** Such as `orders:*`, `stock:write where site matches the claim home`, `includes clerk`, `manages clerk` or `realm shop`. */
  readonly gains: readonly string[];
  readonly loses: readonly string[];
}

/** `POST /api/v1/policy/preview`, which takes what `PUT` takes and changes nothing. */
export interface PolicyPreview {
  /** The version that it was compared with. */
  readonly version: number;
  readonly changes: readonly RoleChange[];
  /** What is allowed, and may not be meant. */
  readonly warnings: readonly string[];
}

/** What a policy can allow at the server. */
export type ServerOperation =
  | `keymesh:users:${'read' | 'invite' | 'write' | 'claims' | 'delete' | 'unlock'}`
  | `keymesh:factors:${'read' | 'reset'}`
  | `keymesh:${'sessions' | 'realms'}:${'read' | 'end'}`
  | `keymesh:clients:${'read' | 'write'}`
  | `keymesh:${'api-keys' | 'issuers'}:${'read' | 'revoke'}`
  | `keymesh:${'audit' | 'policy'}:read`;

/** `GET /api/v1/me/rights`: what the token may do at the server. */
export interface Rights {
  readonly admin: boolean;
  /** The help desk unlocks any user but an admin, and ends their sessions, whatever `manages` says. */
  readonly help_desk: boolean;
  readonly operations: readonly ServerOperation[];
  /** The roles whose users and clients it may change. Empty for an admin, who may change all. */
  readonly manages: readonly string[];
}
