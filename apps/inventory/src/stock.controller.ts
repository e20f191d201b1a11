import { Operation } from '@keymesh/guard';
import { Body, Controller, Get, Post } from '@nestjs/common';
import { parseStockLine } from './stock-line.js';
import { Stock, type StockLine } from './stock.js';

@Controller('api/v1/stock')
export class StockController {
  constructor(private readonly stock: Stock) {}

  // No decorator: any valid token.
  @Get()
  list(): { items: StockLine[] } {
    return { items: this.stock.list() };
  }

  @Operation('stock:write')
  @Post()
  add(@Body() body: unknown): StockLine {
    return this.stock.add(parseStockLine(body));
  }

  @Operation('stock:reserve')
  @Post('reservations')
  reserve(@Body() body: unknown): StockLine {
    return this.stock.reserve(parseStockLine(body));
  }
}

/** Under the fleet's policy, reading needs a grant too. A class's rule holds for each method that has none. */
@Operation('stock:read')
export class FleetStockController extends StockController {}
