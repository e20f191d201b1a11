import type { Page } from './common.js';

export type KeyStatus = 'upcoming' | 'signing' | 'retired' | 'revoked';

export interface IssuerKey {
  readonly iss: string;
  readonly instance: string;
  readonly status: KeyStatus;
  readonly expires_at: number;
  readonly signs_from?: number;
  readonly signs_until?: number;
  /** Whether the process that made the key still sends heartbeats. */
  readonly alive: boolean;
  /** The issuer's clock minus Redis's. */
  readonly clock_offset_ms?: number;
  /** Published by a program other than a Keymesh issuer, so only its expiry is known. */
  readonly external: boolean;
}

/** `GET /api/v1/issuers` */
export interface IssuerList extends Page<IssuerKey> {
  readonly now: number;
}
