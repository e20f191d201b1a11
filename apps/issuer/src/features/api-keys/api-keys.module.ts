import { Module } from '@nestjs/common';
import { AccountsModule } from '../accounts/accounts.module.js';
import { ClientsModule } from '../clients/clients.module.js';
import { AccountKeys } from './account-keys.js';
import { ApiKeysController } from './api-keys.controller.js';
import { KeyExchangeController } from './key-exchange.controller.js';

@Module({
  imports: [AccountsModule, ClientsModule],
  controllers: [ApiKeysController, KeyExchangeController],
  providers: [AccountKeys],
})
export class ApiKeysModule {}
