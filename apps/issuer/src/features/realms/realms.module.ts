import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { LoginAttemptsController } from './login-attempts.controller.js';
import { OneTimeTokensController } from './one-time-tokens.controller.js';
import { RealmsController } from './realms.controller.js';
import { Realms } from './realms.js';
import { SubjectKeysController } from './subject-keys.controller.js';
import { SubjectsController } from './subjects.controller.js';

@Module({
  imports: [ClientsModule],
  controllers: [
    SubjectsController,
    OneTimeTokensController,
    SubjectKeysController,
    LoginAttemptsController,
    RealmsController,
  ],
  providers: [Realms],
  exports: [Realms],
})
export class RealmsModule {}
