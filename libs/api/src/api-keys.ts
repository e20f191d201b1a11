/** One row of a list of API keys. */
export interface ApiKeyItem {
  readonly id: string;
  readonly name: string;
  /** Null if the key may do all that its role may. */
  readonly operations: readonly string[] | null;
  readonly audience?: string;
  readonly created_at: number;
  /** Null if it does not expire. */
  readonly expires_at: number | null;
  /** When it was last exchanged for a token. Null if never. */
  readonly last_used_at: number | null;
  /** Its record was changed in Redis, or never sealed. It gives no tokens, and the other fields may be false. */
  readonly seal_broken?: true;
}

/** A new API key, which is shown only this once. */
export interface CreatedApiKey extends ApiKeyItem {
  readonly key: string;
}

/** `POST /api/v1/me/api-keys` */
export interface NewOwnApiKey {
  readonly name: string;
  /** The account's own. */
  readonly password: string;
  /** `90d`, or seconds. Without it the key does not expire. */
  readonly ttl?: string | number;
  /** Narrows the key to these. */
  readonly operations?: readonly string[];
  /** Binds the key to one service. */
  readonly audience?: string;
}

/** `POST /api/v1/api-keys/exchange` */
export interface ApiKeyExchange {
  readonly key: string;
}

/** The short-lived token that an API key is exchanged for. */
export interface ApiKeyToken {
  readonly token: string;
  readonly expires_in: number;
}
