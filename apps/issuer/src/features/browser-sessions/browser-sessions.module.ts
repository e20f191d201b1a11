import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.js';
import { PagesModule } from '../pages/pages.module.js';
import { BrowserSessions } from './browser-sessions.js';
import { ClientSessions } from './client-sessions.js';

@Module({
  imports: [AccountsModule, PagesModule],
  providers: [BrowserSessions, ClientSessions],
  exports: [BrowserSessions, ClientSessions],
})
export class BrowserSessionsModule {}
