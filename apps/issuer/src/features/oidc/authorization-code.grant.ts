import type { TokenDraft } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import type { ClientRecord } from '../../base/client-record.js';
import { OAuthError } from '../../http/oauth-error.js';
import { ClientSessions } from '../browser-sessions/client-sessions.js';
import type { Grant } from '../oauth/grant.js';
import type { AccessToken, TokenRequest } from '../oauth/oauth.schemas.js';
import { IdTokens } from './id-tokens.js';

/** RFC 7636 §4.1. A shorter one could be guessed from its challenge. */
const CODE_VERIFIER = /^[\w.~-]{43,128}$/;

/** A user's first tokens at an app: RFC 6749 §4.1.3. */
@Injectable()
export class AuthorizationCodeGrant implements Grant {
  readonly type = 'authorization_code';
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
    const { code, redirect_uri: redirectUri, code_verifier: codeVerifier } = request;
    if (!code) throw new OAuthError('invalid_request', 'code is required.');
    if (codeVerifier && !CODE_VERIFIER.test(codeVerifier)) {
      throw new OAuthError(
        'invalid_grant',
        'code_verifier must be 43 to 128 letters, digits and -._~ marks.',
      );
    }
    const tokens = await this.sessions.redeemCode(code, client, { redirectUri, codeVerifier, address });
    return this.idTokens.addTo(tokens, draft, tokens.nonce);
  }
}
