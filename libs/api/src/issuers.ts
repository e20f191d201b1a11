import type { Page } from './common.js';

export type KeyStatus = 'upcoming' | 'signing' | 'retired' | 'revoked';

/** The identity that has endorsed a key. */
export interface KeyIdentity {
  /** A renewed identity has the same name and a new id. */
  readonly id: string;
  readonly name: string;
  /** The thumbprint of its root's key. */
  readonly root: string;
  readonly epoch: number;
  readonly expires_at: number;
  /** `realm` and `roles` come with the kind `realm`, and `policy` if that identity may sign the policy too. */
  readonly scope: {
    readonly kind: 'server' | 'realm' | 'policy';
    readonly realm?: string;
    readonly roles?: readonly string[];
    readonly policy?: boolean;
  };
  /** Whether the key's issuer has `trust`. */
  readonly enforcing: boolean;
}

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
  /** Redis no longer has it. Only the processes that had read it still accept its tokens. */
  readonly lost?: true;
  /** Verified only where the list's `trust` is `enforcing`. Elsewhere it is the entry's own word. */
  readonly identity?: KeyIdentity;
  /** Why the answering server's `trust` keeps the key out, as in "its endorsement is missing". */
  readonly refusal?: string;
}

/** `GET /api/v1/issuers` */
export interface IssuerList extends Page<IssuerKey> {
  readonly now: number;
  /** Whether the answering server has neither setting, an identity alone, or `trust` too. An older server does not say. */
  readonly trust?: 'off' | 'endorsing' | 'enforcing';
}
