/**
 * An operation, or a wildcard such as `orders:*`. In `where`, each attribute of the call names the claim that it must
 * equal, or be in.
 */
export type PolicyGrant =
  string | { readonly operation: string; readonly where?: Readonly<Record<string, string>> };

/** What the fleet's policy says of one role. */
export interface PolicyRole {
  readonly allow?: readonly PolicyGrant[];
  /** Roles whose grants this one has too. */
  readonly includes?: readonly string[];
  /** Roles whose accounts and clients it may change at the server. */
  readonly manages?: readonly string[];
  /** Realms whose users this role applies to. */
  readonly realms?: readonly string[];
}

/** The fleet's policy, as it is written. */
export interface PolicyDocument {
  /** Realms whose users every role applies to. */
  readonly realms?: readonly string[];
  readonly roles: Readonly<Record<string, PolicyRole>>;
}
