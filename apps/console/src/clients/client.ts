export interface Client {
  readonly client_id: string;
  readonly role: string;
  readonly audiences: readonly string[];
  readonly may_exchange: boolean;
  readonly disabled: boolean;
  readonly jwks?: { readonly keys: readonly unknown[] };
  readonly created_at: number;
  readonly previous_secret_expires_at?: number;
}

/** The issuer's answer to a change. It is the only time that a new secret can be read. */
export interface SavedClient extends Client {
  readonly client_secret?: string;
}
