import type { ClientRealm } from './realms.js';

/** The public keys with which a client signs its assertions, as a JWK Set. */
export interface ClientKeys {
  readonly keys: readonly unknown[];
}

/** What a client has if it logs users in, by OpenID Connect. Only an admin sets these. */
interface LoginFields {
  /** Matched exactly, but for a loopback port. */
  readonly redirect_uris?: readonly string[];
  readonly post_logout_redirect_uris?: readonly string[];
  /** It has no secret, as in a browser or on a phone, and only logs users in. */
  readonly public?: boolean;
  /** True by default, and always for a public client. */
  readonly require_pkce?: boolean;
}

/** `GET /api/v1/clients/{id}`, and one row of the list. */
export interface Client extends LoginFields {
  readonly client_id: string;
  /** Empty if it only logs users in. */
  readonly role: string;
  readonly audiences: readonly string[];
  readonly may_exchange: boolean;
  readonly disabled: boolean;
  readonly jwks?: ClientKeys;
  readonly realm?: ClientRealm;
  readonly backchannel_logout_uri?: string;
  readonly created_at: number;
  readonly previous_secret_expires_at?: number;
  /** Its record has no valid seal. It is refused, and only its name is shown. An admin can delete it. */
  readonly seal_broken?: true;
}

/** The answer to a new client or a new secret: the only time that the secret can be read. */
export interface ClientWithSecret extends Client {
  readonly client_secret: string;
}

/** The answer to `POST /api/v1/clients`. A public client has no secret. */
export interface CreatedClient extends Client {
  readonly client_secret?: string;
}

/** `POST /api/v1/clients` */
export interface NewClient extends LoginFields {
  readonly client_id: string;
  /** Required, unless it only logs users in. */
  readonly role?: string;
  /** Required, unless it logs users in: then by default its id. */
  readonly audiences?: readonly string[];
  readonly jwks?: ClientKeys;
  readonly may_exchange?: boolean;
  readonly realm?: ClientRealm;
  readonly backchannel_logout_uri?: string;
}

/** `PATCH /api/v1/clients/{id}` */
export interface ClientChange extends LoginFields {
  /** Empty removes it from a client that logs users in. */
  readonly role?: string;
  readonly audiences?: readonly string[];
  /** Null removes them. */
  readonly jwks?: ClientKeys | null;
  readonly may_exchange?: boolean;
  readonly disabled?: boolean;
  /** Null removes it. */
  readonly realm?: ClientRealm | null;
  /** Null removes it. */
  readonly backchannel_logout_uri?: string | null;
}

/** `POST /api/v1/clients/{id}/secret` */
export interface SecretRotation {
  /** How long the old secret still works: seconds, or a duration such as `1h`. */
  readonly overlap?: string | number;
}
