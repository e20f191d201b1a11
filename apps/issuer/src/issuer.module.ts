import { KeymeshModule } from '@keymesh/guard';
import { Engine } from '@keymesh/issuer/engine';
import { Mirror } from '@keymesh/registry';
import { ISSUER_AUDIENCE } from '@keymesh/token';
import { type DynamicModule, Module } from '@nestjs/common';
import { Counter, Gauge, Registry } from 'prom-client';
import type { Config } from './base/config.js';
import { EngineModule, engineOptions } from './base/engine.module.js';
import type { Log } from './base/log.js';
import { AccountPagesModule } from './features/account-pages/account-pages.module.js';
import { AccountsModule } from './features/accounts/accounts.module.js';
import { ApiKeysModule } from './features/api-keys/api-keys.module.js';
import { AuditModule } from './features/audit/audit.module.js';
import { BrowserSessionsModule } from './features/browser-sessions/browser-sessions.module.js';
import { ClientsModule } from './features/clients/clients.module.js';
import { ConsoleModule } from './features/console/console.module.js';
import { FactorsModule } from './features/factors/factors.module.js';
import { ForwardAuthModule } from './features/forward-auth/forward-auth.module.js';
import { KeysModule } from './features/keys/keys.module.js';
import { LinksModule } from './features/links/links.module.js';
import { LoginPagesModule } from './features/login-pages/login-pages.module.js';
import { LoginModule } from './features/login/login.module.js';
import { MonitoringModule } from './features/monitoring/monitoring.module.js';
import { OAuthModule } from './features/oauth/oauth.module.js';
import { OidcModule } from './features/oidc/oidc.module.js';
import { PolicyModule } from './features/policy/policy.module.js';
import { RealmsModule } from './features/realms/realms.module.js';
import { ReportsModule } from './features/reports/reports.module.js';
import { SessionsModule } from './features/sessions/sessions.module.js';
import { TransferModule } from './features/transfer/transfer.module.js';
import { UpstreamModule } from './features/upstream/upstream.module.js';

@Module({
  imports: [
    AccountsModule,
    SessionsModule,
    BrowserSessionsModule,
    LoginModule,
    FactorsModule,
    LoginPagesModule,
    AccountPagesModule,
    LinksModule,
    ApiKeysModule,
    UpstreamModule,
    TransferModule,
    ClientsModule,
    PolicyModule,
    RealmsModule,
    OAuthModule,
    OidcModule,
    ForwardAuthModule,
    KeysModule,
    AuditModule,
    ReportsModule,
    MonitoringModule,
    ConsoleModule,
  ],
})
export class IssuerModule {
  static with(config: Config, log: Log): DynamicModule {
    // One mirror serves the guard, the JWKS, and the restoring of what Redis loses.
    const mirror = new Mirror({ ...config.registry, logger: log });
    const engine = new Engine(engineOptions(config, log), mirror);
    const register = new Registry();
    return {
      module: IssuerModule,
      imports: [
        EngineModule.with(config, log, engine, register),
        KeymeshModule.forRoot({
          source: mirror,
          audience: ISSUER_AUDIENCE,
          clockSkew: config.registry.clockSkew,
          // An issuer whose own clock is wrong must still know an admin, or the caller of a logout.
          clock: engine.store.clocks,
          // Its routes' rules are in guards of its own, so they would all seem to have none.
          reports: false,
          metrics: { Counter, Gauge, register },
        }),
      ],
    };
  }
}
