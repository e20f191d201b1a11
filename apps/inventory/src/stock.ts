import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';

export interface StockLine {
  readonly item: string;
  readonly quantity: number;
}

/** The goods, in memory. */
@Injectable()
export class Stock {
  private readonly quantities = new Map([
    ['widget', 100],
    ['gadget', 25],
  ]);

  list(): StockLine[] {
    return [...this.quantities].map(([item, quantity]) => ({ item, quantity }));
  }

  /** Returns what is in stock afterwards. */
  add({ item, quantity }: StockLine): StockLine {
    const total = (this.quantities.get(item) ?? 0) + quantity;
    this.quantities.set(item, total);
    return { item, quantity: total };
  }

  reserve({ item, quantity }: StockLine): StockLine {
    const available = this.quantities.get(item) ?? 0;
    if (available < quantity) {
      throw new KeymeshError('conflict', `Only ${available} of that item are in stock. Ask for fewer.`);
    }
    this.quantities.set(item, available - quantity);
    return { item, quantity };
  }
}
