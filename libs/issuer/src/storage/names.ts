import { type RegistryNames, registryNames } from '@keymesh/registry';
import { digest } from '../base/text.js';

/** The version of the issuer's private data: every name but the registry's. */
export const DATA_VERSION = 1;

/** Stands for a `sub` or client id in Redis names and token ids, so that no typed text becomes part of either. */
export function handleOf(name: string): string {
  return digest(name);
}

/** The engine's Redis names. ARCHITECTURE.md says what each holds. */
export class Names {
  readonly registry: RegistryNames;
  readonly dataVersion: string;
  readonly adminRoles: string;
  readonly signers: string;
  readonly issuers: string;
  readonly chores: string;
  readonly audit: string;
  readonly sessionExpiries: string;
  readonly credentialExpiries: string;
  readonly expiring: string;
  readonly expiringUntil: string;
  readonly logouts: string;
  readonly shardedRealms: string;
  /** A shard's revocations that may not have reached the registry. */
  readonly outbox: string;
  /** A SCAN pattern for every subject's sessions. */
  readonly allSessions: string;

  constructor(private readonly prefix: string) {
    this.registry = registryNames(prefix);
    this.dataVersion = this.of('data-version');
    this.adminRoles = this.of('admin-roles');
    this.signers = this.of('signers');
    this.issuers = this.of('issuers');
    this.chores = this.of('chores');
    this.audit = this.of('audit');
    this.sessionExpiries = this.of('session-expiries');
    this.credentialExpiries = this.of('credential-expiries');
    this.expiring = this.of('spares');
    this.expiringUntil = this.of('spares-until');
    this.logouts = this.of('logouts');
    this.shardedRealms = this.of('sharded-realms');
    this.outbox = this.of('outbox');
    this.allSessions = this.allOf('logins');
  }

  /** @deprecated Use `expiring`. */
  get spares(): string {
    return this.expiring;
  }

  /** @deprecated Use `expiringUntil`. */
  get sparesUntil(): string {
    return this.expiringUntil;
  }

  /** For a feature's own names. No part may be text that a user typed: take its handle or digest. */
  of(kind: string, part?: string): string {
    return part === undefined ? this.prefix + kind : `${this.prefix}${kind}:${part}`;
  }

  /** A SCAN pattern for every name of this kind. */
  allOf(kind: string): string {
    return `${this.prefix.replace(/[\\*?[\]]/g, '\\$&')}${kind}:*`;
  }

  sessions(handle: string): string {
    return this.of('logins', handle);
  }

  /** Here, because a revocation that is restored must renew the client's `sid`. */
  client(handle: string): string {
    return this.of('client', handle);
  }

  /** One for each realm, or its heartbeat would hide another's outage from the refresh grace. */
  pulse(realm: string | undefined): string {
    return this.of('pulse', realm);
  }

  changes(realm: string | undefined): string {
    return this.of('changes', realm);
  }

  auditIndex(share: string, realm: string | undefined): string {
    return this.of(`audit:${share}`, realm);
  }
}
