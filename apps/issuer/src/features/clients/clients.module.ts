import { Module } from '@nestjs/common';
import { PagesModule } from '../pages/pages.module.js';
import { Clients } from './clients.js';
import { ClientsController } from './clients.controller.js';

@Module({
  imports: [PagesModule],
  controllers: [ClientsController],
  providers: [Clients],
  exports: [Clients],
})
export class ClientsModule {}
