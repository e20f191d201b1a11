import type { TokenDraft } from '@keymesh/issuer/engine';
import { checkOperations, ISSUER_AUDIENCE } from '@keymesh/token';
import type { ClientRecord } from '../../base/client-record.js';
import { OAuthError } from '../../http/oauth-error.js';
import type { AccessToken, TokenRequest } from './oauth.schemas.js';

/** One `grant_type` of `/oauth/token`. The client has authenticated. */
export interface Grant {
  readonly type: string;
  /** It is for clients with `redirect_uris`, and the only kind that a public one gets. */
  readonly logsUsersIn?: true;
  issue(
    draft: TokenDraft,
    client: ClientRecord,
    request: TokenRequest,
    address: string,
  ): AccessToken | Promise<AccessToken>;
}

/** The issuer's own audience never shares a token with another, whose service could replay it here. */
export function chooseAudience(allowed: readonly string[], requested: string[] = []): string | string[] {
  let names = [...new Set(requested.filter(Boolean))];
  if (names.length === 0) names = allowed.filter((name) => name !== ISSUER_AUDIENCE || allowed.length === 1);
  const [first] = names;
  if (first === undefined || !names.every((name) => allowed.includes(name))) {
    throw new OAuthError(
      'invalid_target',
      `audience must be among these: ${allowed.join(', ') || '(none)'}.`,
    );
  }
  if (names.length === 1) return first;
  if (!names.includes(ISSUER_AUDIENCE)) return names;
  throw new OAuthError('invalid_target', `The audience ${ISSUER_AUDIENCE} cannot be combined with another.`);
}

/** The operations that a `scope` parameter asks for. An empty one counts as absent (RFC 6749 §3.2). */
export function readScope(scope: string | undefined): string[] | undefined {
  if (!scope) return undefined;
  try {
    return checkOperations(scope.split(/\s+/).filter(Boolean), 'scope');
  } catch (error) {
    throw new OAuthError('invalid_scope', `${(error as Error).message} Separate them with spaces.`);
  }
}
