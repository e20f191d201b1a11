import type { ClientRealm } from './realms.js';

/** The public keys with which a client signs its assertions, as a JWK Set. */
export interface ClientKeys {
  readonly keys: readonly unknown[];
}

/** `GET /api/v1/clients/{id}`, and one row of the list. */
export interface Client {
  readonly client_id: string;
  readonly role: string;
  readonly audiences: readonly string[];
  readonly may_exchange: boolean;
  readonly disabled: boolean;
  readonly jwks?: ClientKeys;
  readonly realm?: ClientRealm;
  readonly created_at: number;
  readonly previous_secret_expires_at?: number;
  /** Its record has no valid seal. It is refused, and only its name is shown. An admin can delete it. */
  readonly seal_broken?: true;
}

/** The answer to a new client or a new secret: the only time that the secret can be read. */
export interface ClientWithSecret extends Client {
  readonly client_secret: string;
}

/** `POST /api/v1/clients` */
export interface NewClient {
  readonly client_id: string;
  readonly role: string;
  readonly audiences: readonly string[];
  readonly jwks?: ClientKeys;
  readonly may_exchange?: boolean;
  readonly realm?: ClientRealm;
}

/** `PATCH /api/v1/clients/{id}` */
export interface ClientChange {
  readonly role?: string;
  readonly audiences?: readonly string[];
  /** Null removes them. */
  readonly jwks?: ClientKeys | null;
  readonly may_exchange?: boolean;
  readonly disabled?: boolean;
  /** Null removes it. */
  readonly realm?: ClientRealm | null;
}

/** `POST /api/v1/clients/{id}/secret` */
export interface SecretRotation {
  /** How long the old secret still works: seconds, or a duration such as `1h`. */
  readonly overlap?: string | number;
}
