import type { NewOwnApiKey } from './api-keys.js';
import type { Page } from './common.js';
import type { SessionItem } from './sessions.js';

/** The right of a client to manage the sessions of one realm. */
export interface ClientRealm {
  readonly name: string;
  readonly roles: readonly string[];
  /** Spreads the realm over a Cluster's primaries, from the client's next login. It cannot be undone. */
  readonly sharded?: boolean;
}

/** One row of `GET /api/v1/realms`. */
export interface RealmItem {
  readonly name: string;
  /** The roles and patterns that it may give its users. */
  readonly roles: readonly string[];
  /** Whether an app has run an issuer of its own for it. */
  readonly embedded: boolean;
  /** How many clients have it, disabled ones too. */
  readonly clients: number;
  /** Whether Redis has it on record as sharded. */
  readonly sharded?: true;
}

/** `PATCH /api/v1/subjects/{subject}` */
export interface SubjectChange {
  readonly role?: string;
  readonly claims?: object;
  /** Only the sessions that have all these claims. */
  readonly where?: object;
  /** Only the sessions that would change. */
  readonly if_changed?: boolean;
}

/** `POST /api/v1/subjects/{subject}/sessions` */
export interface NewSubjectSession extends Pick<SubjectChange, 'role' | 'claims'> {
  /** The app's id for someone who acts as this user. */
  readonly actor?: string;
  /** Durations for this login, no longer than the server's. */
  readonly token_ttl?: string | number;
  readonly session_idle?: string | number;
  readonly session_max?: string | number;
  readonly rotate_refresh_tokens?: boolean;
  readonly on_refresh_reuse?: 'end' | 'refuse';
  readonly max_sessions?: number;
  readonly audience?: string;
  readonly methods?: readonly string[];
  readonly address?: string;
  readonly user_agent?: string;
  readonly refresh?: boolean;
  /** From an earlier list. The start is refused if the subject was updated or logged out everywhere since. */
  readonly version?: number;
}

/** `GET /api/v1/subjects/{subject}/sessions` */
export interface SubjectSessions extends Page<Omit<SessionItem, 'current'>> {
  /** The realm's, and so the same for every subject. */
  readonly version: number;
}

/** `POST /api/v1/subjects/{subject}/one-time-tokens` */
export interface NewOneTimeToken {
  readonly purpose: string;
  /** `30m`, or seconds. */
  readonly ttl?: string | number;
  readonly data?: object;
}

/** A new one-time token, which is shown only this once. */
export interface IssuedOneTimeToken {
  readonly token: string;
}

/** `POST /api/v1/one-time-tokens/peek` and `/consume` */
export interface PresentedOneTimeToken extends IssuedOneTimeToken {
  readonly purpose: string;
}

/** `POST /api/v1/subjects/{subject}/api-keys` */
export interface NewSubjectApiKey
  extends Omit<NewOwnApiKey, 'password'>, Pick<NewSubjectSession, 'role' | 'claims' | 'version'> {}

/** `POST /api/v1/login-attempts` */
export interface LoginAttempt {
  /** The name as the visitor typed it. */
  readonly account: string;
  /** The visitor's. */
  readonly address?: string;
}

/** An attempt that was counted, and may go on to the check of its password. */
export interface OpenLoginAttempt {
  /** To send back with the outcome. */
  readonly known_network: boolean;
}

/** `POST /api/v1/login-attempts/close` */
export interface LoginAttemptOutcome extends LoginAttempt, OpenLoginAttempt {
  readonly succeeded: boolean;
}
