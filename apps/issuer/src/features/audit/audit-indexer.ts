import { AuditTrail } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import { Chore } from '../../base/chore.js';

/** Keeps a flood of entries from taking Redis's time. A search indexes whatever this has left. */
const ENTRIES_A_RUN = 1000;

@Injectable()
export class AuditIndexer extends Chore {
  constructor(private readonly trail: AuditTrail) {
    super();
  }

  protected work(): Promise<unknown> {
    return this.trail.advanceIndex(ENTRIES_A_RUN);
  }
}
