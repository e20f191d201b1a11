import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.js';
import { FactorsModule } from '../factors/factors.module.js';
import { SessionsModule } from '../sessions/sessions.module.js';
import { FactorLoginController } from './factor-login.controller.js';
import { LoginController } from './login.controller.js';
import { Logins } from './logins.js';
import { MeController } from './me.controller.js';
import { SecondStep } from './second-step.js';
import { StepUpController } from './step-up.controller.js';

/** The routes at which a user proves who they are, with a password, a second factor or both. */
@Module({
  imports: [AccountsModule, FactorsModule, SessionsModule],
  controllers: [LoginController, FactorLoginController, StepUpController, MeController],
  providers: [Logins, SecondStep],
  exports: [Logins, SecondStep],
})
export class LoginModule {}
