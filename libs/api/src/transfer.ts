import type { AccountClaims } from './users.js';

/** Who a user is at an OpenID provider, in an import or an export. */
export interface TransferredProviderLink {
  /** The `iss` and `sub` of the provider's ID tokens, exactly. */
  readonly issuer: string;
  readonly subject: string;
  readonly email?: string;
  readonly linked_at?: number;
}

/** One row of an import. */
export interface ImportedUser {
  /** A UUID for a new account, as an export gave it. A user who exists keeps theirs. */
  readonly id?: string;
  readonly username: string;
  readonly role: string;
  readonly password?: string;
  /** Null is no password. */
  readonly password_hash?: string | null;
  /** A user who exists keeps their password, even with `overwrite`. */
  readonly keep_password?: boolean;
  readonly disabled?: boolean;
  /** The user's second factors, as an export gave them. */
  readonly factors?: string;
  /** They replace those of a user who exists. Without this, that user keeps theirs. */
  readonly provider_links?: readonly TransferredProviderLink[];
  /** Without it, a user who exists keeps theirs. */
  readonly claims?: AccountClaims;
  /** Without it, a user who exists keeps theirs. Null removes it. */
  readonly email?: string | null;
  /** The system that the row comes from has verified `email`, so password resets may go there. */
  readonly email_verified?: boolean;
}

/** `POST /api/v1/user-imports` */
export interface ImportBatch {
  /** Each is checked as an `ImportedUser`. One that fails is reported, and does not fail the request. */
  readonly users: readonly unknown[];
  readonly overwrite?: boolean;
  readonly dry_run?: boolean;
}

export interface ImportReport {
  readonly created: number;
  readonly updated: number;
  readonly skipped: number;
  /** `index` is the user's place in the batch, from 0. */
  readonly problems: readonly { readonly index: number; readonly message: string }[];
  /** In a dry run with `?report=hash_kinds`: how many of the good rows have each kind of hash. */
  readonly hash_kinds?: Readonly<Record<string, number>>;
}

/** One row of `GET /api/v1/user-exports`. */
export interface ExportedUser {
  /** Absent from the exports of earlier versions. */
  readonly id?: string;
  readonly username: string;
  readonly role: string;
  /** For a user with no password, one that none matches. */
  readonly password_hash: string;
  readonly disabled: boolean;
  /** Opaque. Only a user with a second factor has it. */
  readonly factors?: string;
  readonly provider_links?: readonly TransferredProviderLink[];
  readonly claims?: AccountClaims;
  readonly email?: string;
  /** Present with an address. */
  readonly email_verified?: boolean;
}
