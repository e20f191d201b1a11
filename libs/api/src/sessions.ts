/** `POST /api/v1/login` */
export interface LoginRequest {
  readonly username: string;
  readonly password: string;
  /** Binds the session to one service. `keymesh` gives a token for the issuer's own API. */
  readonly audience?: string;
  /** Put the refresh token in an HttpOnly cookie. */
  readonly cookie?: boolean;
}

/** `POST /api/v1/refresh` */
export interface RefreshRequest {
  readonly refresh_token?: string;
  /** Take the refresh token from the cookie. */
  readonly cookie?: boolean;
  /** With `cookie`: the audience that the app logged in for. */
  readonly audience?: string;
}

/** `POST /api/v1/logout` */
export interface LogoutRequest {
  /** End every session of the user. */
  readonly all?: boolean;
  /** Names the session if no valid bearer token does. */
  readonly refresh_token?: string;
}

/** `POST /api/v1/refresh/logout` */
export interface CookieLogoutRequest {
  readonly all?: boolean;
  /** The audience that the app logged in for. */
  readonly audience?: string;
}

/** The answer to a login or a refresh. */
export interface TokenAnswer {
  readonly token: string;
  readonly token_type: 'Bearer';
  readonly expires_in: number;
  /** Absent when it is in the cookie. */
  readonly refresh_token?: string;
  /** For a realm's session. */
  readonly session_id?: string;
}

/** One row of a list of sessions. */
export interface SessionItem {
  readonly id: string;
  readonly created_at: number;
  readonly last_used_at: number;
  readonly expires_at: number;
  readonly address: string;
  readonly user_agent: string;
  readonly audience?: string;
  /** It is a browser's, at the server's own pages. Ending it ends the sessions that apps got from it. */
  readonly browser?: true;
  /** The app that got it through single sign-on. */
  readonly client_id?: string;
  /** Its record was changed in Redis, or never sealed. It gives no tokens, and the other fields may be false. */
  readonly seal_broken?: true;
  /** Whether the token of this request came from it. */
  readonly current: boolean;
}
