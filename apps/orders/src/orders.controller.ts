import { randomUUID } from 'node:crypto';
import { CurrentToken, CurrentUser, Operation, type Principal } from '@keymesh/guard';
import { Body, Controller, Get, Post } from '@nestjs/common';
import { Inventory } from './inventory.js';
import { type OrderLine, parseOrderLine } from './order-line.js';

interface Order extends OrderLine {
  readonly id: string;
  readonly customer: string;
}

@Controller('api/v1')
export class OrdersController {
  constructor(private readonly inventory: Inventory) {}

  @Operation('orders:create')
  @Post('orders')
  async place(@CurrentUser() user: Principal, @Body() body: unknown): Promise<Order> {
    const line = parseOrderLine(body);
    await this.inventory.reserve(line);
    return { id: randomUUID(), customer: user.sub, ...line };
  }

  @Get('catalog')
  catalog(@CurrentToken() token: string): Promise<unknown> {
    return this.inventory.stock(token);
  }
}

/** Under the fleet's policy, reading needs a grant too. A class's rule holds for each method that has none. */
@Operation('catalog:read')
export class FleetOrdersController extends OrdersController {}
