import { Operation } from '@keymesh/guard';
import { Body, Controller, Get, Param, Put } from '@nestjs/common';
import { parseStockLine } from './stock-line.js';
import type { StockLine } from './stock.js';

/** What each warehouse has counted, in memory. A grant's `where` can limit a role to its own. */
@Controller('api/v1/stock/:warehouse')
export class WarehouseController {
  // A name is used exactly as the guard saw it. Tidied here, it could become another warehouse's.
  private readonly counts = new Map<string, Map<string, StockLine>>();

  @Operation('stock:read', { warehouse: 'params.warehouse' })
  @Get()
  list(@Param('warehouse') warehouse: string): { items: StockLine[] } {
    return { items: [...(this.counts.get(warehouse)?.values() ?? [])] };
  }

  @Operation('stock:write', { warehouse: 'params.warehouse' })
  @Put()
  count(@Param('warehouse') warehouse: string, @Body() body: unknown): StockLine {
    const line = parseStockLine(body);
    const lines = this.counts.get(warehouse) ?? new Map<string, StockLine>();
    this.counts.set(warehouse, lines.set(line.item, line));
    return line;
  }
}
