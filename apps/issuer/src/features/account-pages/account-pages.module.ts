import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.js';
import { BrowserSessionsModule } from '../browser-sessions/browser-sessions.module.js';
import { FactorsModule } from '../factors/factors.module.js';
import { LoginPagesModule } from '../login-pages/login-pages.module.js';
import { PagesModule } from '../pages/pages.module.js';
import { AccountOverview } from './account-overview.js';
import { AccountPageController } from './account-page.controller.js';
import { AccountSections } from './account-sections.js';
import { ChangeForms } from './change-forms.js';
import { FactorPagesController } from './factor-pages.controller.js';
import { OwnAccount } from './own-account.js';
import { PasswordPageController } from './password-page.controller.js';

/** The hosted pages at which a person looks after their own account. */
@Module({
  imports: [AccountsModule, BrowserSessionsModule, FactorsModule, LoginPagesModule, PagesModule],
  controllers: [AccountPageController, PasswordPageController, FactorPagesController],
  providers: [AccountOverview, AccountSections, ChangeForms, OwnAccount],
  exports: [AccountSections, ChangeForms, OwnAccount],
})
export class AccountPagesModule {}
