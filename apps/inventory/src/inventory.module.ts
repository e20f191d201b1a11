import { KeymeshModule } from '@keymesh/guard';
import type { GuardSettings } from '@keymesh/guard/settings';
import { type DynamicModule, Module } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { ErrorFilter } from './error.filter.js';
import { HealthController } from './health.controller.js';
import { StockController } from './stock.controller.js';
import { Stock } from './stock.js';

@Module({
  controllers: [StockController, HealthController],
  providers: [Stock, { provide: APP_FILTER, useClass: ErrorFilter }],
})
export class InventoryModule {
  static register(settings: GuardSettings): DynamicModule {
    return {
      module: InventoryModule,
      imports: [KeymeshModule.forRoot({ ...settings, audience: 'inventory' })],
    };
  }
}
