import { AuditTrail, wellFormed } from '@keymesh/issuer/engine';
import { type Claims, SERVICE_PREFIX, systemClock } from '@keymesh/token';
import { Injectable } from '@nestjs/common';

/** For each client, at each issuer. A busy one would otherwise fill the log, and outrun the trail's index. */
const ENTRIES_PER_SECOND = 50;

interface Tally {
  second: number;
  recorded: number;
  skipped: number;
}

/** Records who acted for whom. Exchanges have their own share of the trail, so they push out no other event. */
@Injectable()
export class ExchangeAudit {
  private readonly tallies = new Map<string, Tally>();

  constructor(private readonly trail: AuditTrail) {}

  async record(
    clientId: string,
    user: string,
    detail: { readonly audience: Claims['aud']; readonly scope: string | undefined },
    address: string,
  ): Promise<void> {
    const tally = this.tallyOf(clientId);
    if (++tally.recorded > ENTRIES_PER_SECOND) {
      tally.skipped++;
      return;
    }
    const { skipped } = tally;
    tally.skipped = 0;
    // Services must still reach each other when Redis is full.
    await this.trail.recordOrLog({
      event: 'token.exchanged',
      share: 'exchange',
      actor: SERVICE_PREFIX + clientId,
      target: wellFormed(user),
      address,
      detail: { ...detail, ...(skipped > 0 && { skipped }) },
    });
  }

  private tallyOf(clientId: string): Tally {
    const second = Math.floor(systemClock.monotonic() / 1000);
    const last = this.tallies.get(clientId);
    if (last?.second === second) return last;
    const tally = { second, recorded: 0, skipped: last?.skipped ?? 0 };
    this.tallies.set(clientId, tally);
    return tally;
  }
}
