import type { TokenDraft } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import type { ClientRecord } from '../../base/client-record.js';
import { OAuthError } from '../../http/oauth-error.js';
import { ClientSessions } from '../browser-sessions/client-sessions.js';
import type { Grant } from '../oauth/grant.js';
import type { AccessToken, TokenRequest } from '../oauth/oauth.schemas.js';
import { IdTokens } from './id-tokens.js';
import { knownScopes } from './user-claims.js';

/** The next tokens of a user's session at an app: RFC 6749 §6. */
@Injectable()
export class RefreshTokenGrant implements Grant {
  readonly type = 'refresh_token';
  readonly logsUsersIn = true;

  constructor(
    private readonly sessions: ClientSessions,
    private readonly idTokens: IdTokens,
  ) {}

  async issue(
    draft: TokenDraft,
    client: ClientRecord,
    request: TokenRequest,
    address: string,
  ): Promise<AccessToken> {
    const token = request.refresh_token?.trim();
    if (!token) throw new OAuthError('invalid_request', 'refresh_token is required.');
    if (request.scope) await this.assertGranted(knownScopes(request.scope), token, client);
    return this.idTokens.addTo(await this.sessions.refresh(token, client, address), draft);
  }

  /** Before the token is spent. A session keeps its scopes even if fewer are asked for, and the answer names them. */
  private async assertGranted(scopes: string[], token: string, client: ClientRecord): Promise<void> {
    const session = await this.sessions.inspect(token, client);
    const added = session && scopes.find((name) => !session.scopes.includes(name));
    if (added) throw new OAuthError('invalid_scope', `The scope ${added} was not asked for at the login.`);
  }
}
