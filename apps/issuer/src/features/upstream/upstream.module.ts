import { Module } from '@nestjs/common';
import { AccountPagesModule } from '../account-pages/account-pages.module.js';
import { AccountsModule } from '../accounts/accounts.module.js';
import { BrowserSessionsModule } from '../browser-sessions/browser-sessions.module.js';
import { FactorsModule } from '../factors/factors.module.js';
import { LoginPagesModule } from '../login-pages/login-pages.module.js';
import { PagesModule } from '../pages/pages.module.js';
import { OwnLinksController } from './own-links.controller.js';
import { PendingSignIns } from './pending-sign-ins.js';
import { ProviderLinksController } from './provider-links.controller.js';
import { ProviderLinks } from './provider-links.js';
import { ProviderLoginController } from './provider-login.controller.js';
import { ProviderStore } from './provider-store.js';
import { ProviderVisits } from './provider-visits.js';
import { ProvidersController } from './providers.controller.js';
import { Providers } from './providers.js';
import { RelyingParty } from './relying-party.js';

/** Logging in by way of another OpenID provider, such as Google or Entra. */
@Module({
  imports: [
    AccountsModule,
    FactorsModule,
    BrowserSessionsModule,
    PagesModule,
    LoginPagesModule,
    AccountPagesModule,
  ],
  controllers: [ProvidersController, ProviderLinksController, ProviderLoginController, OwnLinksController],
  providers: [PendingSignIns, ProviderLinks, Providers, ProviderStore, ProviderVisits, RelyingParty],
})
export class UpstreamModule {}
