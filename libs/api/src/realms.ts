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
}

/** `POST /api/v1/subjects/{subject}/sessions` */
export interface NewSubjectSession extends SubjectChange {
  readonly role: string;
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
