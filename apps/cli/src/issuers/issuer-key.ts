/** One row of `GET /api/v1/issuers`. Times are Unix seconds. */
export interface IssuerKey {
  readonly iss: string;
  readonly instance: string;
  readonly status: 'upcoming' | 'signing' | 'retired' | 'revoked';
  readonly expires_at: number;
  readonly signs_until?: number;
  readonly alive: boolean;
  /** The issuer's clock minus Redis's. */
  readonly clock_offset_ms?: number;
  /** Published by a program other than Keymesh's issuer. */
  readonly external: boolean;
}
