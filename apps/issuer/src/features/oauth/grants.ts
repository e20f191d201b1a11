import type { TokenDraft } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import type { ClientRecord } from '../../base/client-record.js';
import { Config } from '../../base/config.js';
import { OAuthError } from '../../http/oauth-error.js';
import { Site } from '../pages/site.js';
import { ClientCredentialsGrant } from './client-credentials.grant.js';
import type { Grant } from './grant.js';
import type { AccessToken, TokenRequest } from './oauth.schemas.js';
import { TokenExchangeGrant } from './token-exchange.grant.js';

/** Makes the checks that all grants share, and hands the request to the one that it names. */
@Injectable()
export class Grants {
  private readonly byType: Map<string, Grant>;

  constructor(
    private readonly config: Config,
    private readonly site: Site,
    clientCredentials: ClientCredentialsGrant,
    tokenExchange: TokenExchangeGrant,
  ) {
    this.byType = new Map([clientCredentials, tokenExchange].map((grant) => [grant.type, grant]));
  }

  /** For another feature's grant. */
  add(grant: Grant): void {
    this.byType.set(grant.type, grant);
  }

  types(logsUsersIn: boolean): string[] {
    return [...this.byType.values()]
      .filter((grant) => logsUsersIn || !grant.logsUsersIn)
      .map(({ type }) => type);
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
    if (!grant || (grant.logsUsersIn && !client.redirectUris)) return this.refuse(grant);
    if (client.isPublic && !grant.logsUsersIn)
      throw new OAuthError('unauthorized_client', 'A public client only logs users in.');
    if (grant.logsUsersIn && request.audience?.some(Boolean))
      throw new OAuthError(
        'invalid_target',
        "A login's tokens have all of the client's audiences. Leave audience out.",
      );
    return grant.issue(draft, client, request, address);
  }

  private async refuse(grant: Grant | undefined): Promise<never> {
    const isOn = await this.site.isOn();
    if (grant && isOn) throw new OAuthError('unauthorized_client', 'This client has no redirect_uris.');
    throw new OAuthError('unsupported_grant_type', `grant_type must be ${this.types(isOn).join(' or ')}.`);
  }
}
