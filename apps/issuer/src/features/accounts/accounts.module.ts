import { Module } from '@nestjs/common';
import { PasswordsModule } from '../passwords/passwords.module.js';
import { AccountSessions } from './account-sessions.js';
import { AccountStore } from './account-store.js';
import { FirstAdmin } from './first-admin.js';
import { PasswordCheck } from './password-check.js';
import { Reauthentication } from './reauthentication.js';
import { ResetWatch } from './reset-watch.js';
import { UserDirectory } from './user-directory.js';
import { Users } from './users.js';
import { UsersController } from './users.controller.js';

@Module({
  imports: [PasswordsModule],
  controllers: [UsersController],
  providers: [
    AccountSessions,
    AccountStore,
    FirstAdmin,
    PasswordCheck,
    Reauthentication,
    ResetWatch,
    UserDirectory,
    Users,
  ],
  exports: [AccountSessions, AccountStore, PasswordCheck, Reauthentication, Users],
})
export class AccountsModule {}
