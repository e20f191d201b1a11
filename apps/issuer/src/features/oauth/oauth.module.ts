import { Module } from '@nestjs/common';
import { BrowserSessionsModule } from '../browser-sessions/browser-sessions.module.js';
import { ClientsModule } from '../clients/clients.module.js';
import { PagesModule } from '../pages/pages.module.js';
import { ClientAssertions } from './client-assertions.js';
import { ClientAuthentication } from './client-authentication.js';
import { ClientCredentialsGrant } from './client-credentials.grant.js';
import { ExchangeAudit } from './exchange-audit.js';
import { Grants } from './grants.js';
import { OAuthController } from './oauth.controller.js';
import { PresentedTokens } from './presented-tokens.js';
import { ServerMetadata } from './server-metadata.js';
import { TokenExchangeGrant } from './token-exchange.grant.js';

@Module({
  imports: [BrowserSessionsModule, ClientsModule, PagesModule],
  controllers: [OAuthController],
  providers: [
    ClientAssertions,
    ClientAuthentication,
    ClientCredentialsGrant,
    ExchangeAudit,
    Grants,
    PresentedTokens,
    ServerMetadata,
    TokenExchangeGrant,
  ],
  exports: [Grants, PresentedTokens, ServerMetadata],
})
export class OAuthModule {}
