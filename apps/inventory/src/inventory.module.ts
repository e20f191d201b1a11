import { KeymeshModule } from '@keymesh/guard';
import type { GuardSettings } from '@keymesh/guard/settings';
import { type DynamicModule, Module } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { ErrorFilter } from './error.filter.js';
import { HealthController } from './health.controller.js';
import { FleetStockController, StockController } from './stock.controller.js';
import { Stock } from './stock.js';
import { WarehouseController } from './warehouse.controller.js';

/** For a fleet that has no policy. */
const OWN_POLICY = { local_admin: ['stock:write'], service: ['stock:reserve'] };

@Module({
  controllers: [HealthController],
  providers: [Stock, { provide: APP_FILTER, useClass: ErrorFilter }],
})
export class InventoryModule {
  static register(settings: GuardSettings, isFleet: boolean): DynamicModule {
    return {
      module: InventoryModule,
      imports: [
        KeymeshModule.forRoot({ ...settings, audience: 'inventory', policy: isFleet ? 'fleet' : OWN_POLICY }),
      ],
      controllers: isFleet ? [FleetStockController, WarehouseController] : [StockController],
    };
  }
}
