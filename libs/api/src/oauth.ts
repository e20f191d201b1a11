/** The form of `POST /oauth/token`, apart from the client's credentials. */
export interface OAuthTokenRequest {
  readonly grant_type: string;
  readonly audience?: string | readonly string[];
  readonly subject_token?: string;
  readonly subject_token_type?: string;
  readonly requested_token_type?: string;
}

export interface OAuthTokenAnswer {
  readonly access_token: string;
  readonly token_type: 'Bearer';
  readonly expires_in: number;
  /** Only for an exchange. */
  readonly issued_token_type?: string;
}

/** Every refusal under `/oauth` (RFC 6749 §5.2). */
export interface OAuthErrorAnswer {
  readonly error: string;
  readonly error_description: string;
}
