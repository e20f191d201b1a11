import { randomBytes } from 'node:crypto';
import type { ClientRealm } from '@keymesh/api';
import { digest } from '@keymesh/issuer/engine';
import { ISSUER_AUDIENCE, KeymeshError, SERVICE_PREFIX } from '@keymesh/token';
import type { ClientRecord, LoginSettings, ReplacedSecret } from '../../base/client-record.js';
import { assertReaches, type Reach } from '../../http/reach.js';
import { isUnencrypted, isWebUri } from './client-uris.js';
import type { LoginFields } from './clients.schemas.js';

// What a client may be, who may change it, and what a change revokes.

const MAX_REPLACED_SECRETS = 16;

interface Rotation {
  /** The new one's digest. */
  readonly secret: string;
  /** Until when old ones work at most. Absent: not at all, and the client's tokens are revoked. */
  readonly overlapUntil?: number;
  readonly now: number;
}

export interface ClientEdit
  extends
    Partial<Pick<ClientRecord, 'role' | 'audiences' | 'mayExchange' | 'disabled' | 'jwks'>>,
    LoginFields {
  /** Null removes it. */
  readonly realm?: ClientRealm | null;
  readonly rotation?: Rotation;
}

/**
 * Whoever changes a client can take its place, so only an admin changes one that has more than its role: a realm,
 * other users' tokens, or a way in to the server that asks for no second factor. With `redirect_uris` it gets the
 * tokens of whoever opens a link, and has the issuers call an address.
 */
export function assertMayChange(
  reach: Reach | undefined,
  client: ClientRecord,
  role: 'held' | 'given',
): void {
  if (reach && client.redirectUris) {
    throw new KeymeshError('forbidden', 'Only an admin makes or changes a client with redirect_uris.');
  }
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

/** The settings that a client has once these fields are applied. */
export function loginSettings(fields: LoginFields, before: LoginSettings = {}): LoginSettings {
  const listOr = (given?: string[], held?: readonly string[]): readonly string[] | undefined =>
    given?.length === 0 ? undefined : (given ?? held);
  const { backchannel_logout_uri: backchannel = before.backchannelLogoutUri } = fields;
  const { public: isPublic = before.isPublic, require_pkce: requiresPkce = !before.isPkceOptional } = fields;
  return {
    redirectUris: listOr(fields.redirect_uris, before.redirectUris),
    postLogoutRedirectUris: listOr(fields.post_logout_redirect_uris, before.postLogoutRedirectUris),
    backchannelLogoutUri: backchannel ?? undefined,
    isPublic: isPublic ? true : undefined,
    isPkceOptional: requiresPkce ? undefined : true,
  };
}

export function assertLoginFits(client: ClientRecord): void {
  const { redirectUris, postLogoutRedirectUris, backchannelLogoutUri, isPublic, isPkceOptional } = client;
  if (!redirectUris) {
    if (postLogoutRedirectUris ?? backchannelLogoutUri ?? isPublic ?? isPkceOptional) {
      throw invalid(
        'post_logout_redirect_uris, backchannel_logout_uri, public and require_pkce go with redirect_uris.',
      );
    }
    if (!client.role) throw invalid('A client with no redirect_uris needs a role.');
  } else if (isPublic) {
    if (isPkceOptional) throw invalid('A public client needs require_pkce.');
    if (client.jwks || client.mayExchange || client.realm)
      throw invalid('A public client only logs users in, so it cannot have jwks, may_exchange or a realm.');
    if (backchannelLogoutUri && isUnencrypted(backchannelLogoutUri))
      throw invalid("A public client's backchannel_logout_uri must use https.");
  } else if (![...redirectUris, ...(postLogoutRedirectUris ?? [])].every(isWebUri)) {
    throw invalid("Only a public client can have an address with an app's own scheme.");
  }
  if (client.realm && !client.role) throw invalid('A client with a realm needs a role.');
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
    ...loginSettings(edit, before),
    ...(edit.rotation && rotated(before, edit.rotation)),
    ...(edit.public && { secret: digest(randomBytes(32)), previous: undefined, interim: undefined }),
  };
  assertMayChange(reach, after, 'given');
  if (after.isPublic && edit.rotation) throw invalid('A public client has no secret.');
  // Whatever is wrong with a client, it can be switched off and its secret replaced.
  if (termsOf(after) !== termsOf(before) || edit.mayExchange) assertRealmFits(after, adminRole);
  const reshapes = Object.entries(edit).some(
    ([name, value]) => value !== undefined && name !== 'disabled' && name !== 'rotation',
  );
  if (reshapes) assertLoginFits(after);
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
    (before.redirectUris !== undefined && !after.redirectUris) ||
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
function termsOf({ role, audiences, realm, isPublic }: ClientRecord): string {
  const realmRoles = [...(realm?.roles ?? [])].sort();
  return JSON.stringify([role, [...audiences].sort(), realm?.name, realmRoles, isPublic]);
}

function invalid(message: string): KeymeshError {
  return new KeymeshError('invalid_request', message);
}
