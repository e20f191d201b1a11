import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.js';
import { Challenges } from './challenges.js';
import { Enrolment } from './enrolment.js';
import { FactorChanges } from './factor-changes.js';
import { FactorCheck } from './factor-check.js';
import { FactorStore } from './factor-store.js';
import { OwnFactorsController } from './own-factors.controller.js';
import { RelatedOriginsController } from './related-origins.controller.js';
import { UserFactorsController } from './user-factors.controller.js';
import { WebAuthn } from './webauthn.js';

const providers = [Challenges, Enrolment, FactorChanges, FactorCheck, FactorStore, WebAuthn];

/** Stores, checks and manages TOTP, recovery codes and passkeys. `login` has the routes that log in with them. */
@Module({
  imports: [AccountsModule],
  controllers: [OwnFactorsController, UserFactorsController, RelatedOriginsController],
  providers,
  exports: providers,
})
export class FactorsModule {}
