/** The form of `POST /oauth/token`, apart from the client's credentials. */
export interface OAuthTokenRequest {
  readonly grant_type: string;
  readonly audience?: string | readonly string[];
  /** The only operations that the token is to be good for, separated by spaces. */
  readonly scope?: string;
  readonly subject_token?: string;
  readonly subject_token_type?: string;
  readonly requested_token_type?: string;
}

export interface OAuthTokenAnswer {
  readonly access_token: string;
  readonly token_type: 'Bearer';
  readonly expires_in: number;
  /** Only for a narrow token. After an exchange it may be less than was asked for. */
  readonly scope?: string;
  /** Only for an exchange. */
  readonly issued_token_type?: string;
}

/** Every refusal under `/oauth` (RFC 6749 §5.2). */
export interface OAuthErrorAnswer {
  readonly error: string;
  readonly error_description: string;
}
