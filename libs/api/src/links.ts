/** `POST /api/v1/users/{username}/links` */
export interface LinkRequest {
  /** An invitation is for a user with no credential, and a reset for any. */
  readonly purpose: 'invite' | 'reset';
  /** False sends no mail. By default one goes to the user's address, verified or not. */
  readonly mail?: boolean;
}

/** What became of a mail. `POST /api/v1/me/email/verification` answers with this alone. */
export interface MailOutcome {
  /** The mail server has taken it. */
  readonly mailed: boolean;
  /** Why a mail that was due did not go out, as a sentence to show. */
  readonly mail_error?: string;
}

/** An invitation or a reset. */
export interface Link extends MailOutcome {
  /** To pass on. Unlike the one in the mail, it verifies no address. */
  readonly link: string;
  readonly expires_in: number;
}

/** `GET /api/v1/me/email`. Both are absent with no address. */
export interface OwnEmail {
  readonly email?: string;
  readonly email_verified?: boolean;
}

/** `POST /api/v1/me/email` */
export interface EmailChange {
  /** Null removes it. */
  readonly email: string | null;
  readonly password: string;
}

/** The answer to an `EmailChange`. The mail holds the link that verifies the address. */
export interface EmailChanged extends OwnEmail, MailOutcome {}
