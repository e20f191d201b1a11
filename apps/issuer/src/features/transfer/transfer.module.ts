import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.js';
import { FactorsModule } from '../factors/factors.module.js';
import { PasswordsModule } from '../passwords/passwords.module.js';
import { AccountIds } from './account-ids.js';
import { TransferController } from './transfer.controller.js';
import { UserImport } from './user-import.js';

@Module({
  imports: [AccountsModule, FactorsModule, PasswordsModule],
  controllers: [TransferController],
  providers: [UserImport, AccountIds],
})
export class TransferModule {}
