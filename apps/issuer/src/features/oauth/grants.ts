import type { TokenDraft } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import type { ClientRecord } from '../../base/client-record.js';
import { Config } from '../../base/config.js';
import { OAuthError } from '../../http/oauth-error.js';
import { ClientCredentialsGrant } from './client-credentials.grant.js';
import type { Grant } from './grant.js';
import type { AccessToken, TokenRequest } from './oauth.schemas.js';
import { TokenExchangeGrant } from './token-exchange.grant.js';

/** Makes the checks that all grants share, and hands the request to the one that it names. */
@Injectable()
export class Grants {
  private readonly byType: ReadonlyMap<string, Grant>;

  constructor(
    private readonly config: Config,
    clientCredentials: ClientCredentialsGrant,
    tokenExchange: TokenExchangeGrant,
  ) {
    this.byType = new Map([clientCredentials, tokenExchange].map((grant) => [grant.type, grant]));
  }

  get types(): string[] {
    return [...this.byType.keys()];
  }

  issue(
    draft: TokenDraft,
    client: ClientRecord,
    request: TokenRequest,
    address: string,
  ): AccessToken | Promise<AccessToken> {
    // An issuer that knows no realms, or has another admin role, can give a realm's client this role.
    if (client.realm && client.role === this.config.adminRole) {
      throw new OAuthError('unauthorized_client', 'A client with a realm gets no admin token.');
    }
    const grant = this.byType.get(request.grant_type);
    if (!grant)
      throw new OAuthError('unsupported_grant_type', `grant_type must be ${this.types.join(' or ')}.`);
    return grant.issue(draft, client, request, address);
  }
}
