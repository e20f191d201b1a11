// What a realm's sessions, one-time tokens and API keys share.
import { SERVICE_PREFIX } from '@keymesh/token';
import { listsRole, type RefreshRules } from '@keymesh/token/sessions';
import type { Origin } from '../base/audit-entry.js';
import type { EngineOptions } from '../base/options.js';
import type { ApiKeyStore } from '../core/credentials/api-key-store.js';
import type { CheckedScripts } from '../core/sessions/checked-scripts.js';
import { serversRoleRefusal } from '../core/sessions/realm-certificates.js';
import type { SessionStore } from '../core/sessions/session-store.js';
import type { SessionTokens } from '../core/sessions/session-tokens.js';
import type { Vouch } from '../core/sessions/sessions.scripts.js';
import { handleOf, type Names } from '../storage/names.js';
import type { Store } from '../storage/store.js';
import type { RealmArgs, RealmTypes } from './realms.scripts.js';
import { realmRefusal } from './refusals.js';

export interface RealmEngine {
  readonly options: EngineOptions;
  readonly store: Store;
  readonly checked: CheckedScripts;
  readonly sessions: SessionStore;
  readonly tokens: SessionTokens;
  readonly apiKeys: ApiKeyStore;
}

export interface RealmAccess extends RefreshRules {
  readonly realm: string;
  /** Absent: those that the embedded realm last recorded. */
  readonly roles?: readonly string[];
  /** Whether the caller asks for the realm to be sharded. */
  readonly sharded?: boolean;
  /** Who calls, if it is not the app that embeds the issuer. */
  readonly origin?: Origin;
  /** Of the client that calls. */
  readonly clientUid?: string;
  /** Whether a client's record has its seal, which only a server can tell. It reports one that has not. */
  readonly vouchForClient?: (json: string, name: string) => Promise<boolean>;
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

/**
 * Before a realm's caller stores a new record, and before it ends or changes one: Redis may have lost that the realm
 * is sharded, while its shards still hold the records.
 */
export async function shardIfAsked(
  { options, checked }: RealmEngine,
  { realm, sharded }: RealmAccess,
): Promise<void> {
  if (sharded === true || options.sharded) await checked.shards.turnOn(realm);
}

/** A shard is told the roles that a realm had at the last heartbeat. So before one is refused, they are read again. */
export async function withCurrentRoles<Result>(
  { checked: { shards } }: RealmEngine,
  { realm, roles }: RealmAccess,
  use: () => Promise<Result>,
): Promise<Result> {
  const result = await use();
  if (result !== 'unlisted_role' || roles || !shards.isKnown(realm)) return result;
  await shards.renew(realm);
  return use();
}

/** Before a realm's caller gives a role. */
export function assertMayGive(
  { options }: RealmEngine,
  { roles = [] }: RealmAccess,
  role: string | undefined,
): void {
  const refusal = role === undefined ? undefined : serversRoleRefusal(options, role, roles);
  if (refusal) throw realmRefusal(refusal);
}

/** A realm's record holds its own subject. */
export const subjectIn: Vouch<never> = (_, { sub = '', role = '', claims }) => ({ sub, role, claims });

/**
 * As `subjectIn`, for a record that is about to give a token. The client that started it, whose record is `clientKey`,
 * can only narrow what the record's seal allows.
 */
export function vouchFor(access: RealmAccess, clientKey: string | undefined): Vouch<'unlisted_role'> {
  return async (client, record, id) => {
    if (!access.origin && !listsRole(access.roles ?? [], record.role ?? '')) return 'unlisted_role';
    if (client !== undefined && (await access.vouchForClient?.(client, clientKey ?? '')) === false)
      return 'broken';
    return subjectIn(client, record, id);
  };
}

/** Whether the script asks to be run again, with the record of the client that it names. */
export function namesClient(refusal: string): refusal is `started_by ${string}` {
  return refusal.startsWith('started_by ');
}

export function clientKeyIn(refusal: `started_by ${string}`, names: Names): string {
  return names.client(handleOf(refusal.slice(`started_by ${SERVICE_PREFIX}`.length)));
}
