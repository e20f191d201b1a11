import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.js';
import { PagesModule } from '../pages/pages.module.js';
import { RealmsModule } from '../realms/realms.module.js';
import { Logout } from './logout.js';
import { LogoutController } from './logout.controller.js';
import { RefreshController } from './refresh.controller.js';
import { SessionCookies } from './session-cookies.js';
import { SessionsController } from './sessions.controller.js';

@Module({
  imports: [AccountsModule, PagesModule, RealmsModule],
  controllers: [RefreshController, LogoutController, SessionsController],
  providers: [Logout, SessionCookies],
  exports: [SessionCookies],
})
export class SessionsModule {}
