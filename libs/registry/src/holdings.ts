import { MAX_CLOCK_SKEW } from '@keymesh/token';
import { parseKeyEntry, type RegistryKey } from './key-entry.js';

/** The keys and revocations in memory. They merge by union, and leave only by expiring. */
export class Holdings {
  readonly keys = new Map<string, RegistryKey>();
  /** Id → the Unix second after which it no longer matters. */
  readonly revocations = new Map<string, number>();

  /** An `iss` names one key for ever, so the first entry stands. Throws if the entry is malformed. */
  addKey(iss: string, json: string): void {
    if (!this.keys.has(iss)) this.keys.set(iss, parseKeyEntry(iss, json));
  }

  /** Returns whether the id is new. */
  addRevocation(id: string, until: number): boolean {
    const known = this.revocations.get(id);
    if (known === undefined || known < until) this.revocations.set(id, until);
    return known === undefined;
  }

  /** `now` is the clock that judges tokens here, so whatever goes can only concern tokens that have expired. */
  prune(now: number): void {
    this.keys.forEach(({ expiresAt }, iss) => {
      if (expiresAt + MAX_CLOCK_SKEW < now) this.keys.delete(iss);
    });
    this.revocations.forEach((until, id) => {
      if (until < now) this.revocations.delete(id);
    });
  }
}
