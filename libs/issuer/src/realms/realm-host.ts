// What a realm's sessions, one-time tokens and API keys share.
import { SERVICE_PREFIX } from '@keymesh/token';
import type { RefreshRules } from '@keymesh/token/sessions';
import type { Origin } from '../base/audit-entry.js';
import type { ApiKeyStore } from '../core/credentials/api-key-store.js';
import type { SessionStore } from '../core/sessions/session-store.js';
import type { SessionTokens } from '../core/sessions/session-tokens.js';
import { handleOf, type Names } from '../storage/names.js';
import type { Store } from '../storage/store.js';
import type { RealmArgs, RealmTypes } from './realms.scripts.js';

export interface RealmEngine {
  readonly store: Store;
  readonly sessions: SessionStore;
  readonly tokens: SessionTokens;
  readonly apiKeys: ApiKeyStore;
}

export interface RealmAccess extends RefreshRules {
  readonly realm: string;
  /** Absent: those that the embedded realm last recorded. */
  readonly roles?: readonly string[];
  /** Who calls, if it is not the app that embeds the issuer. */
  readonly origin?: Origin;
  /** Of the client that calls. */
  readonly clientUid?: string;
}

export interface RealmHost {
  readonly access: RealmAccess;
  engine(): RealmEngine;
  /** Runs a call as those of the realm's `Sessions` are run. */
  attempt<Result>(call: () => Promise<Result>): Promise<Result>;
}

export function sourceArgs({ realm, roles, origin }: RealmAccess): RealmArgs {
  return { realm, roles: roles?.join(' '), embedded: !origin };
}

export function sourceKeys(names: Names): Record<RealmTypes['key'], string> {
  return { admin_roles: names.adminRoles, realm_roles: names.of('realm-roles') };
}

/** Whether the script asks to be run again, with the record of the client that it names. */
export function namesClient(refusal: string): refusal is `started_by ${string}` {
  return refusal.startsWith('started_by ');
}

export function clientKeyIn(refusal: `started_by ${string}`, names: Names): string {
  return names.client(handleOf(refusal.slice(`started_by ${SERVICE_PREFIX}`.length)));
}
