import type { TokenDraft } from '@keymesh/issuer/engine';
import { ISSUER_AUDIENCE, narrowClaims, SERVICE_PREFIX } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import type { ClientRecord } from '../../base/client-record.js';
import { OAuthError } from '../../http/oauth-error.js';
import { chooseAudience, type Grant, readScope } from './grant.js';
import { type AccessToken, TOKEN_EXCHANGE, type TokenRequest } from './oauth.schemas.js';

/** A service's own token: RFC 6749 §4.4. */
@Injectable()
export class ClientCredentialsGrant implements Grant {
  readonly type = 'client_credentials';

  issue(draft: TokenDraft, client: ClientRecord, request: TokenRequest): AccessToken {
    if (!client.role) {
      throw new OAuthError('unauthorized_client', 'This client has no role, so it gets no token of its own.');
    }
    // The client would take its own token, with its own role, for one that has only the user's rights.
    if (request.subject_token) {
      throw new OAuthError('invalid_request', `subject_token goes with the grant_type ${TOKEN_EXCHANGE}.`);
    }
    const aud = chooseAudience(client.audiences, request.audience);
    const operations = readScope(request.scope);
    if (operations && aud === ISSUER_AUDIENCE) {
      throw new OAuthError('invalid_scope', `scope cannot go with the audience ${ISSUER_AUDIENCE}.`);
    }
    const narrow = operations && narrowClaims(operations, aud);
    const { token, expiresIn } = draft.sign({
      sub: SERVICE_PREFIX + client.id,
      role: client.role,
      sid: client.sid,
      aud,
      ...narrow,
    });
    return { access_token: token, token_type: 'Bearer', expires_in: expiresIn, scope: narrow?.scope };
  }
}
