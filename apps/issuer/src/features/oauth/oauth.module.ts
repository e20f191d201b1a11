import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { ClientAssertions } from './client-assertions.js';
import { ClientAuthentication } from './client-authentication.js';
import { ClientCredentialsGrant } from './client-credentials.grant.js';
import { ExchangeAudit } from './exchange-audit.js';
import { Grants } from './grants.js';
import { OAuthController } from './oauth.controller.js';
import { PresentedTokens } from './presented-tokens.js';
import { TokenExchangeGrant } from './token-exchange.grant.js';

@Module({
  imports: [ClientsModule],
  controllers: [OAuthController],
  providers: [
    ClientAssertions,
    ClientAuthentication,
    ClientCredentialsGrant,
    ExchangeAudit,
    Grants,
    PresentedTokens,
    TokenExchangeGrant,
  ],
})
export class OAuthModule {}
