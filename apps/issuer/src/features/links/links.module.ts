import { Module } from '@nestjs/common';
import { AccountPagesModule } from '../account-pages/account-pages.module.js';
import { AccountsModule } from '../accounts/accounts.module.js';
import { LoginPagesModule } from '../login-pages/login-pages.module.js';
import { MailModule } from '../mail/mail.module.js';
import { PagesModule } from '../pages/pages.module.js';
import { PasswordsModule } from '../passwords/passwords.module.js';
import { EmailPagesController } from './email-pages.controller.js';
import { ForgotPageController } from './forgot-page.controller.js';
import { ForgottenPasswords } from './forgotten-passwords.js';
import { LinksController } from './links.controller.js';
import { Links } from './links.js';
import { OwnEmail } from './own-email.js';
import { PasswordLinkPageController } from './password-link-page.controller.js';
import { PasswordLinks } from './password-links.js';

/** Invitations, password resets, and users' own addresses. */
@Module({
  imports: [AccountPagesModule, AccountsModule, LoginPagesModule, MailModule, PagesModule, PasswordsModule],
  controllers: [LinksController, PasswordLinkPageController, ForgotPageController, EmailPagesController],
  providers: [ForgottenPasswords, Links, OwnEmail, PasswordLinks],
})
export class LinksModule {}
