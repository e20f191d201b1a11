import { Roles } from '@keymesh/guard';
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

  @Roles('local_admin')
  @Post()
  add(@Body() body: unknown): StockLine {
    return this.stock.add(parseStockLine(body));
  }

  @Roles('service')
  @Post('reservations')
  reserve(@Body() body: unknown): StockLine {
    return this.stock.reserve(parseStockLine(body));
  }
}
