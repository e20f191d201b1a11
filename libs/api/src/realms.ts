import type { Page } from './common.js';
import type { SessionItem } from './sessions.js';

/** The right of a client to manage the sessions of one realm. */
export interface ClientRealm {
  readonly name: string;
  readonly roles: readonly string[];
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
