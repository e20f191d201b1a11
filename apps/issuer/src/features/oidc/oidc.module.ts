import { Module } from '@nestjs/common';
import { BrowserSessionsModule } from '../browser-sessions/browser-sessions.module.js';
import { ClientsModule } from '../clients/clients.module.js';
import { KeysModule } from '../keys/keys.module.js';
import { LoginPagesModule } from '../login-pages/login-pages.module.js';
import { Grants } from '../oauth/grants.js';
import { OAuthModule } from '../oauth/oauth.module.js';
import { PagesModule } from '../pages/pages.module.js';
import { AuthorizationCodeGrant } from './authorization-code.grant.js';
import { AuthorizeController } from './authorize.controller.js';
import { DiscoveryController } from './discovery.controller.js';
import { EndSessionController } from './end-session.controller.js';
import { IdTokens } from './id-tokens.js';
import { LogoutSender } from './logout-sender.js';
import { PreflightController } from './preflight.controller.js';
import { RefreshTokenGrant } from './refresh-token.grant.js';
import { UserinfoController } from './userinfo.controller.js';

/** The OpenID Connect provider, by which other apps use this server's login. */
@Module({
  imports: [BrowserSessionsModule, ClientsModule, KeysModule, LoginPagesModule, OAuthModule, PagesModule],
  controllers: [
    AuthorizeController,
    DiscoveryController,
    EndSessionController,
    PreflightController,
    UserinfoController,
  ],
  providers: [AuthorizationCodeGrant, IdTokens, LogoutSender, RefreshTokenGrant],
})
export class OidcModule {
  constructor(grants: Grants, code: AuthorizationCodeGrant, refresh: RefreshTokenGrant) {
    grants.add(code);
    grants.add(refresh);
  }
}
