import { KeymeshClient, KeymeshError } from '@keymesh/client';
import { Injectable, Logger } from '@nestjs/common';
import type { OrderLine } from './order-line.js';

/** The calls that orders makes to inventory. */
@Injectable()
export class Inventory {
  private readonly logger = new Logger(Inventory.name);

  constructor(private readonly client: KeymeshClient) {}

  /** As orders itself: no user has the role that may reserve. */
  async reserve(line: OrderLine): Promise<void> {
    await this.read(
      this.client.fetch('/api/v1/stock/reservations', {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(line),
      }),
    );
  }

  /** On behalf of the user, so that inventory applies the user's role. */
  stock(userToken: string): Promise<unknown> {
    return this.read(this.client.onBehalfOf(userToken).fetch('/api/v1/stock'));
  }

  private async read(call: Promise<Response>): Promise<unknown> {
    try {
      const response = await call;
      const body = await response.text();
      if (response.ok) return JSON.parse(body);
      if (response.status === 409) throw new KeymeshError('conflict', 'Too few of that item are in stock.');
      // Even a 401 is no fault of our caller, who must not be told to log in again.
      throw new KeymeshError('unavailable', `Inventory answered ${response.status}.`);
    } catch (error) {
      const known = error instanceof KeymeshError ? error : undefined;
      if (known && known.code !== 'unavailable') throw known;
      const cause = known?.message ?? "Inventory's answer cannot be read.";
      this.logger.warn(cause);
      throw new KeymeshError('unavailable', `${cause} Try again later.`, known?.retryAfter ?? 1);
    }
  }
}
