import type { ErrorAnswer } from './common.js';
import type { FactorKind } from './factors.js';

/** Further top-level claims of an account's tokens: JSON values, 2 KiB at most, under names that Keymesh does not use. */
export type AccountClaims = Readonly<Record<string, unknown>>;

/** Something that keeps a user from logging in, or from using their role once they have. */
export interface LoginObstacle {
  readonly reason:
    | 'broken_seal'
    | 'disabled'
    | 'no_credential'
    | 'unusable_factor'
    | 'wrong_passwords'
    | 'wrong_codes'
    | 'must_enrol'
    | 'unlisted_role';
  /** What it means for this user, as a sentence to show. */
  readonly message: string;
  /** Who can lift it, and how. */
  readonly remedy: string;
  /** When it lapses by itself. */
  readonly until?: number;
}

/** `GET /api/v1/users/{username}`, and one row of the list. */
export interface User {
  /** Never changes and is never reused. Tokens carry it as `uid`. */
  readonly id: string;
  readonly username: string;
  readonly role: string;
  /** Absent with none. */
  readonly claims?: AccountClaims;
  /** Absent with none. Several users may have the same. */
  readonly email?: string;
  /** Present with an address: whether the user has shown that they read it. */
  readonly email_verified?: boolean;
  readonly disabled: boolean;
  readonly created_at: number;
  readonly second_factors: FactorKind[];
  readonly last_login_at: number | null;
  /** Such as `argon2id` or `bcrypt`. Null with no password. */
  readonly hash_kind: string | null;
  /** Until when wrong passwords keep the user from logging in, from one address or more. */
  readonly throttled_until: number | null;
  /** The gravest first. A released issuer's answer lacks it. */
  readonly login_obstacles?: readonly LoginObstacle[];
  /** Its record has no valid seal. It is refused, and only its name is shown. An admin can delete it. */
  readonly seal_broken?: true;
}

/** The filters of `GET /api/v1/users`. A user must pass all that are given. */
export interface UserFilter {
  readonly prefix?: string;
  readonly role?: string;
  /** `throttled` is by wrong passwords or wrong codes. */
  readonly state?: 'enabled' | 'disabled' | 'throttled' | 'broken_seal';
  /** A `hash_kind`, `imported` for any but argon2id, or `none` for no password. */
  readonly hash?: string;
}

/** `GET /api/v1/user-summary` */
export interface UserSummary {
  readonly total: number;
  readonly disabled: number;
  readonly throttled: number;
  readonly no_password: number;
  /** Absent if there are none. They are in `total`, and in no other count. */
  readonly broken_seals?: number;
  /** Hashes of any kind but argon2id. Each is replaced at its user's next login. */
  readonly imported_hashes: number;
  readonly hash_kinds: Readonly<Record<string, number>>;
  /** From 10,000 users on, the counts may be up to 30 s old. */
  readonly counted_at: number;
}

/** `POST /api/v1/users`, with either `password` or `password_hash`, unless it has an `email`. Null is no password. */
export interface NewUser {
  readonly username: string;
  readonly role: string;
  readonly password?: string | null;
  readonly password_hash?: string | null;
  readonly disabled?: boolean;
  readonly claims?: AccountClaims;
  readonly email?: string | null;
}

/** `PATCH /api/v1/users/{username}` */
export interface UserChange {
  /** Renames the user, which ends their sessions. */
  readonly username?: string;
  readonly role?: string;
  readonly password?: string | null;
  readonly password_hash?: string | null;
  readonly disabled?: boolean;
  /** Replaces all of them, which revokes the user's tokens. `{}` removes them. */
  readonly claims?: AccountClaims;
  /** Null removes it. A new address is not verified. */
  readonly email?: string | null;
}

/** The 400 for a password that may not be set. */
export interface PasswordRefusal extends ErrorAnswer {
  readonly reason: 'too_short' | 'too_long' | 'too_common' | 'malformed';
  /** With `too_short`. */
  readonly min_length?: number;
}

/** `GET /api/v1/roles` */
export interface RoleList {
  readonly roles: readonly string[];
  readonly admin_role: string;
  readonly help_desk_role?: string;
  /** Those whose users must have a second factor. A released issuer's answer lacks it. */
  readonly second_factor_roles?: readonly string[];
}

/** `GET /api/v1/me`: who the token stands for. */
export interface Identity {
  readonly sub: string;
  readonly role: string;
  readonly iss: string;
  readonly exp: number;
}

/** `POST /api/v1/me/password` */
export interface PasswordChange {
  readonly current_password: string;
  readonly new_password: string;
}
