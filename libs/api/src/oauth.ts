/** The form of `POST /oauth/token`, apart from the client's credentials. */
export interface OAuthTokenRequest {
  readonly grant_type: string;
  readonly audience?: string | readonly string[];
  /** The only operations that the token is to be good for, separated by spaces. */
  readonly scope?: string;
  readonly code?: string;
  readonly redirect_uri?: string;
  readonly code_verifier?: string;
  readonly refresh_token?: string;
  readonly subject_token?: string;
  readonly subject_token_type?: string;
  readonly requested_token_type?: string;
}

export interface OAuthTokenAnswer {
  readonly access_token: string;
  readonly token_type: 'Bearer';
  readonly expires_in: number;
  /** A narrow token's operations, or a login's OpenID scopes. It may be less than was asked for. */
  readonly scope?: string;
  /** Only for an exchange. */
  readonly issued_token_type?: string;
  /** These two are only for a user's login. */
  readonly refresh_token?: string;
  readonly id_token?: string;
}

/** Every refusal under `/oauth` (RFC 6749 §5.2). */
export interface OAuthErrorAnswer {
  readonly error: string;
  readonly error_description: string;
}
