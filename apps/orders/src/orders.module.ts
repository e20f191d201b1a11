import { KeymeshClient, type KeymeshClientOptions } from '@keymesh/client';
import { KeymeshModule } from '@keymesh/guard';
import type { GuardSettings } from '@keymesh/guard/settings';
import { type DynamicModule, Module } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { ErrorFilter } from './error.filter.js';
import { HealthController } from './health.controller.js';
import { Inventory } from './inventory.js';
import { FleetOrdersController, OrdersController } from './orders.controller.js';

/** For a fleet that has no policy. */
const OWN_POLICY = { local_client: ['orders:create'] };

@Module({
  controllers: [HealthController],
  providers: [Inventory, { provide: APP_FILTER, useClass: ErrorFilter }],
})
export class OrdersModule {
  static register(guard: GuardSettings, inventory: KeymeshClientOptions, isFleet: boolean): DynamicModule {
    return {
      module: OrdersModule,
      imports: [
        KeymeshModule.forRoot({ ...guard, audience: 'orders', policy: isFleet ? 'fleet' : OWN_POLICY }),
      ],
      controllers: [isFleet ? FleetOrdersController : OrdersController],
      providers: [{ provide: KeymeshClient, useValue: new KeymeshClient(inventory) }],
    };
  }
}
