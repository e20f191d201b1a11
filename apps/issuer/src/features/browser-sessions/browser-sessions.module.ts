import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.js';
import { BrowserSessions } from './browser-sessions.js';
import { ClientSessions } from './client-sessions.js';

@Module({
  imports: [AccountsModule],
  providers: [BrowserSessions, ClientSessions],
  exports: [BrowserSessions, ClientSessions],
})
export class BrowserSessionsModule {}
