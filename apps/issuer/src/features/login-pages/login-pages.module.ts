import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.js';
import { BrowserSessionsModule } from '../browser-sessions/browser-sessions.module.js';
import { FactorsModule } from '../factors/factors.module.js';
import { LoginModule } from '../login/login.module.js';
import { PagesModule } from '../pages/pages.module.js';
import { BrowserLogin } from './browser-login.js';
import { EnrolPageController } from './enrol-page.controller.js';
import { FactorForms } from './factor-forms.js';
import { LoginChoices } from './login-choices.js';
import { LoginPageController } from './login-page.controller.js';
import { LoginPage } from './login-page.js';
import { LogoutPageController } from './logout-page.controller.js';
import { LogoutPage } from './logout-page.js';
import { SecondFactorPageController } from './second-factor-page.controller.js';
import { Steps } from './steps.js';

/** The hosted pages at which a person logs in and out. */
@Module({
  imports: [AccountsModule, BrowserSessionsModule, FactorsModule, LoginModule, PagesModule],
  controllers: [LoginPageController, SecondFactorPageController, EnrolPageController, LogoutPageController],
  providers: [BrowserLogin, FactorForms, LoginChoices, LoginPage, LogoutPage, Steps],
  exports: [BrowserLogin, FactorForms, LoginChoices, LogoutPage],
})
export class LoginPagesModule {}
