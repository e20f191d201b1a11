/** `GET /api/v1/providers/{id}`, and one row of the list: an OpenID provider that users may sign in with. */
export interface Provider {
  readonly id: string;
  /** What the login page calls it. */
  readonly name: string;
  readonly issuer: string;
  readonly client_id: string;
  /** To register with the provider. */
  readonly redirect_uri: string;
  /** The provider is trusted for the addresses of these domains, and may be linked by them. */
  readonly email_domains: readonly string[];
  readonly disabled: boolean;
  readonly created_at: number;
  /** The key that encrypted its client secret is not in this issuer's `KEYMESH_DATA_KEYS`. */
  readonly secret_unreadable?: true;
  /** Its record has no valid seal. It is refused, and only its id is shown. An admin can delete it. */
  readonly seal_broken?: true;
}

/** `POST /api/v1/providers` */
export interface NewProvider {
  readonly id: string;
  /** The id by default. */
  readonly name?: string;
  readonly issuer: string;
  readonly client_id: string;
  /** Stored encrypted, and never shown again. */
  readonly client_secret: string;
  readonly email_domains?: readonly string[];
}

/** `PATCH /api/v1/providers/{id}` */
export interface ProviderChange {
  readonly name?: string;
  /** A new one needs `client_secret` too, and inherits no links. */
  readonly issuer?: string;
  readonly client_id?: string;
  readonly client_secret?: string;
  /** Replaces all of them. */
  readonly email_domains?: readonly string[];
  readonly disabled?: boolean;
}

/** `POST /api/v1/provider-reencryptions` */
export interface ProviderReencryption {
  readonly reencrypted: number;
  /** The ids of the providers whose secret no key reads. */
  readonly unreadable: readonly string[];
}

/** One row of `GET /api/v1/users/{username}/provider-links`: who the user is at a provider. */
export interface ProviderLink {
  readonly id: string;
  /** The `iss` and `sub` of the provider's ID tokens. */
  readonly issuer: string;
  readonly subject: string;
  /** The address that the provider gave when the link was made. It is only shown. */
  readonly email?: string;
  readonly linked_at: number;
  /** The id of the provider that has this issuer. With none, the link signs nobody in. */
  readonly provider?: string;
}
