import type { ClientRealm } from '@keymesh/api';
import { ISSUER_AUDIENCE, KeymeshError, SERVICE_PREFIX } from '@keymesh/token';
import type { ClientRecord, ReplacedSecret } from '../../base/client-record.js';
import { assertReaches, type Reach } from '../../http/reach.js';

// What a client may be, who may change it, and what a change revokes.

const MAX_REPLACED_SECRETS = 16;

interface Rotation {
  /** The new one's digest. */
  readonly secret: string;
  /** Until when old ones work at most. Absent: not at all, and the client's tokens are revoked. */
  readonly overlapUntil?: number;
  readonly now: number;
}

export interface ClientEdit extends Partial<
  Pick<ClientRecord, 'role' | 'audiences' | 'mayExchange' | 'disabled' | 'jwks'>
> {
  /** Null removes it. */
  readonly realm?: ClientRealm | null;
  readonly rotation?: Rotation;
}

/**
 * Whoever changes a client can take its place, so only an admin changes one that has more than its role: a realm,
 * other users' tokens, or a way in to the server that asks for no second factor.
 */
export function assertMayChange(
  reach: Reach | undefined,
  client: ClientRecord,
  role: 'held' | 'given',
): void {
  assertReaches(reach, SERVICE_PREFIX + client.id, { [role]: client.role });
  if (
    reach &&
    (client.realm !== undefined || client.mayExchange || client.audiences.includes(ISSUER_AUDIENCE))
  ) {
    throw new KeymeshError(
      'forbidden',
      'Only an admin makes or changes a client with a realm, may_exchange or the audience keymesh.',
    );
  }
}

export function assertRealmFits(
  { realm, role, audiences, mayExchange }: ClientRecord,
  adminRole: string,
): void {
  if (!realm) return;
  if (!audiences.includes(ISSUER_AUDIENCE))
    throw invalid('A client with a realm needs keymesh among its audiences.');
  if (role === adminRole) throw invalid('A client with a realm cannot have the admin role.');
  if (mayExchange) throw invalid('A client with a realm cannot have may_exchange.');
  if (realm.roles.includes(adminRole)) throw invalid('realm.roles cannot include the admin role.');
}

/** The client after an edit, if the caller may make it so. */
export function edited(
  before: ClientRecord,
  edit: ClientEdit,
  reach: Reach | undefined,
  adminRole: string,
): ClientRecord {
  const after: ClientRecord = {
    ...before,
    role: edit.role ?? before.role,
    audiences: edit.audiences ?? before.audiences,
    mayExchange: edit.mayExchange ?? before.mayExchange,
    disabled: edit.disabled ?? before.disabled,
    jwks: edit.jwks ?? before.jwks,
    realm: edit.realm === null ? undefined : (edit.realm ?? before.realm),
    ...(edit.rotation && rotated(before, edit.rotation)),
  };
  assertMayChange(reach, after, 'given');
  // Whatever is wrong with a client, it can be switched off and its secret replaced.
  if (termsOf(after) !== termsOf(before) || edit.mayExchange) assertRealmFits(after, adminRole);
  return after;
}

export function revokesTokens(
  before: ClientRecord,
  after: ClientRecord,
  { disabled, rotation }: ClientEdit,
): boolean {
  return (
    disabled === true ||
    (before.mayExchange && !after.mayExchange) ||
    (rotation !== undefined && rotation.overlapUntil === undefined) ||
    termsOf(after) !== termsOf(before)
  );
}

export function liveSecrets({ secret, previous, interim }: ClientRecord, now: number): ReplacedSecret[] {
  const replaced = [...(previous ? [previous] : []), ...(interim?.of === secret ? interim.secrets : [])];
  return replaced.filter(({ until }) => until > now);
}

/** A rotation may be a retry, so the deployed secret may be any that still works. None gets longer than it had. */
function rotated(
  client: ClientRecord,
  { secret, overlapUntil, now }: Rotation,
): Pick<ClientRecord, 'secret' | 'previous' | 'interim'> {
  if (overlapUntil === undefined) return { secret, previous: undefined, interim: undefined };
  const live = [
    ...liveSecrets(client, now).map((old) => ({ ...old, until: Math.min(old.until, overlapUntil) })),
    { secret: client.secret, until: overlapUntil },
  ];
  // An endless run of retries: the oldest and the newest are the likeliest to be deployed.
  if (live.length > MAX_REPLACED_SECRETS) live.splice(MAX_REPLACED_SECRETS / 2, 1);
  const [previous, ...secrets] = live;
  return { secret, previous, interim: secrets.length > 0 ? { of: secret, secrets } : undefined };
}

/** What its tokens say or can do. */
function termsOf({ role, audiences, realm }: ClientRecord): string {
  return JSON.stringify([role, [...audiences].sort(), realm?.name, [...(realm?.roles ?? [])].sort()]);
}

function invalid(message: string): KeymeshError {
  return new KeymeshError('invalid_request', message);
}
