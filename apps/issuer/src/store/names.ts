import { type RegistryNames, registryNames } from '@keymesh/registry';
import { digest } from './digest.js';

/** The version of the issuer's private data: every name below but the registry's. */
export const DATA_VERSION = 1;

/** Stands for a username in Redis names and token ids, so that no typed text becomes part of either. */
export function handleOf(username: string): string {
  return digest(username);
}

/** Every Redis name that the issuer uses. docs/architecture.md says what each holds. */
export class Names {
  readonly registry: RegistryNames;
  readonly dataVersion: string;
  readonly usernames: string;
  readonly roleHolders: string;
  readonly clientIds: string;
  readonly signers: string;
  readonly pulse: string;
  readonly audit: string;
  /** A SCAN pattern for every user's logins. */
  readonly allLogins: string;

  constructor(private readonly prefix: string) {
    this.registry = registryNames(prefix);
    this.dataVersion = `${prefix}data-version`;
    this.usernames = `${prefix}usernames`;
    this.roleHolders = `${prefix}role-holders`;
    this.clientIds = `${prefix}client-ids`;
    this.signers = `${prefix}signers`;
    this.pulse = `${prefix}pulse`;
    this.audit = `${prefix}audit`;
    this.allLogins = `${prefix.replace(/[\\*?[\]]/g, '\\$&')}logins:*`;
  }

  user(handle: string): string {
    return `${this.prefix}user:${handle}`;
  }

  logins(handle: string): string {
    return `${this.prefix}logins:${handle}`;
  }

  client(handle: string): string {
    return `${this.prefix}client:${handle}`;
  }

  auditIndex(auditClass: string): string {
    return `${this.prefix}audit:${auditClass}`;
  }

  attempts(...subject: string[]): string {
    return `${this.prefix}attempts:${digest(JSON.stringify(subject))}`;
  }

  assertion(clientId: string, jti: string): string {
    return `${this.prefix}assertion:${digest(JSON.stringify([clientId, jti]))}`;
  }
}
