/** The issuer's own audience. No resource service accepts a token that names it. */
export const ISSUER_AUDIENCE = 'keymesh';
/** Starts the `sub` of a service. A username never holds a colon. */
export const SERVICE_PREFIX = 'service:';
/** A longer token is refused unread. */
export const MAX_TOKEN_BYTES = 8192;
/** How many times one user's token can be exchanged in a row. */
export const MAX_HOPS = 4;
/** The most clock skew that can be configured, in seconds. Keys and revocations outlast tokens by this. */
export const MAX_CLOCK_SKEW = 60;

/** The service that acts for the user, and inside it the one that did before (RFC 8693 §4.1). */
export interface Actor {
  readonly sub: string;
  readonly act?: Actor;
}

/** Times are Unix seconds. */
export interface Claims {
  readonly sub: string;
  readonly role: string;
  readonly exp: number;
  readonly iss: string;
  readonly iat?: number;
  readonly nbf?: number;
  readonly jti?: string;
  readonly sid?: string;
  readonly aud?: string | readonly string[];
  readonly act?: Actor;
  /** Further ids whose revocation ends this token. */
  readonly via?: readonly string[];
  /** The account's id, which never changes and is never reused. */
  readonly uid?: string;
  /** In an API key's token, the key's id. In one from single sign-on, the app's. */
  readonly client_id?: string;
  /** How the user proved who they are (RFC 8176). `mfa` means with more than one factor. */
  readonly amr?: readonly string[];
  /** When they last did. A refresh does not change it. */
  readonly auth_time?: number;
  /** The only operations that a narrow token is good for, separated by spaces. */
  readonly scope?: string;
}

const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** Whether the value has the form of an `iss`. */
export function isUuid(value: unknown): value is string {
  return typeof value === 'string' && UUID.test(value);
}

/** A person's own token: not a service's, not an API key's, and not one that a service holds for them. */
export function isUserToken(claims: Pick<Claims, 'sub' | 'act' | 'client_id'>): boolean {
  return claims.act === undefined && claims.client_id === undefined && !claims.sub.startsWith(SERVICE_PREFIX);
}

/** Whether `aud` is or lists this audience. False for a token without one. */
export function namesAudience({ aud }: Pick<Claims, 'aud'>, audience: string): boolean {
  return typeof aud === 'string' ? aud === audience : aud !== undefined && aud.includes(audience);
}

/** How many times the token has been exchanged. */
export function countHops({ act }: Pick<Claims, 'act'>): number {
  return act === undefined ? 0 : 1 + countHops(act);
}
