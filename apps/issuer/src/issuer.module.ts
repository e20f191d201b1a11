import { KeymeshModule } from '@keymesh/guard';
import { Mirror } from '@keymesh/registry';
import { ISSUER_AUDIENCE } from '@keymesh/token';
import { type DynamicModule, Module } from '@nestjs/common';
import { Counter, Gauge, Registry } from 'prom-client';
import { AuditTrail } from './audit/audit-trail.js';
import { AuditController } from './audit/audit.controller.js';
import { ClientsController } from './clients/clients.controller.js';
import { Clients } from './clients/clients.js';
import { ConsoleController } from './console/console.controller.js';
import { ForwardAuthController } from './forward-auth/forward-auth.controller.js';
import { LoginController } from './login/login.controller.js';
import { PasswordCheck } from './login/password-check.js';
import { Metrics } from './monitoring/metrics.js';
import { MonitoringController } from './monitoring/monitoring.controller.js';
import { Readiness } from './monitoring/readiness.js';
import { ClientAssertions } from './oauth/client-assertions.js';
import { ClientAuthentication } from './oauth/client-authentication.js';
import { Grants } from './oauth/grants.js';
import { OAuthController } from './oauth/oauth.controller.js';
import { PresentedTokens } from './oauth/presented-tokens.js';
import { PasswordHasher } from './passwords/password-hasher.js';
import { Config } from './runtime/config.js';
import { Log } from './runtime/log.js';
import { RefreshCookie } from './sessions/refresh-cookie.js';
import { SessionTokens } from './sessions/session-tokens.js';
import { SessionsController } from './sessions/sessions.controller.js';
import { Sessions } from './sessions/sessions.js';
import { Heartbeat } from './signing/heartbeat.js';
import { IssuersController } from './signing/issuers.controller.js';
import { Issuers } from './signing/issuers.js';
import { JwksController } from './signing/jwks.controller.js';
import { TokenSigner } from './signing/token-signer.js';
import { Store } from './store/store.js';
import { TransferController } from './transfer/transfer.controller.js';
import { UserImport } from './transfer/user-import.js';
import { FirstAdmin } from './users/first-admin.js';
import { MeController } from './users/me.controller.js';
import { UsersController } from './users/users.controller.js';
import { Users } from './users/users.js';

@Module({
  controllers: [
    LoginController,
    SessionsController,
    MeController,
    UsersController,
    TransferController,
    ClientsController,
    OAuthController,
    ForwardAuthController,
    IssuersController,
    JwksController,
    AuditController,
    MonitoringController,
    ConsoleController,
  ],
  providers: [
    AuditTrail,
    ClientAssertions,
    ClientAuthentication,
    Clients,
    FirstAdmin,
    Grants,
    Heartbeat,
    Issuers,
    Metrics,
    PasswordCheck,
    PasswordHasher,
    PresentedTokens,
    Readiness,
    RefreshCookie,
    Sessions,
    SessionTokens,
    TokenSigner,
    UserImport,
    Users,
  ],
})
export class IssuerModule {
  static with(config: Config, log: Log): DynamicModule {
    // One mirror serves the guard, the JWKS, and the restoring of what Redis loses.
    const mirror = new Mirror({ ...config.registry, logger: log });
    const register = new Registry();
    return {
      module: IssuerModule,
      imports: [
        KeymeshModule.forRoot({
          source: mirror,
          audience: ISSUER_AUDIENCE,
          clockSkew: config.registry.clockSkew,
          metrics: { Counter, Gauge, register },
        }),
      ],
      providers: [
        { provide: Config, useValue: config },
        { provide: Log, useValue: log },
        { provide: Mirror, useValue: mirror },
        { provide: Registry, useValue: register },
        { provide: Store, useValue: new Store(config, log) },
      ],
    };
  }
}
