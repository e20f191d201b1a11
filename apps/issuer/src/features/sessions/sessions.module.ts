import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.js';
import { RealmsModule } from '../realms/realms.module.js';
import { Logout } from './logout.js';
import { LogoutController } from './logout.controller.js';
import { RefreshController } from './refresh.controller.js';
import { RefreshCookie } from './refresh-cookie.js';
import { SessionsController } from './sessions.controller.js';

@Module({
  imports: [AccountsModule, RealmsModule],
  controllers: [RefreshController, LogoutController, SessionsController],
  providers: [Logout, RefreshCookie],
  exports: [RefreshCookie],
})
export class SessionsModule {}
