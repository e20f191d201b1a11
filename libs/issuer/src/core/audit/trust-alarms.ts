import { digest } from '../../base/text.js';
import type { Store } from '../../storage/store.js';
import { recordOnce } from './audit.scripts.js';

export type TrustAlarm = 'key.unendorsed' | 'policy.unsigned';

/** Each issuer sees the same forgery, and sees it again for as long as it is there. */
const REMEMBER_MS = 24 * 3600 * 1000;
const MAX_EVENTS_AN_HOUR = 100;
const MAX_REMEMBERED = 1000;

/** Counts what was written to the registry without an identity's word, and audits each such thing once for the fleet. */
export class TrustAlarms {
  /** Those that this issuer has seen. */
  readonly counts: Record<TrustAlarm, number> = { 'key.unendorsed': 0, 'policy.unsigned': 0 };
  /** Whether each is recorded, or on its way there. */
  private readonly seen = new Map<string, boolean>();

  constructor(private readonly store: Store) {}

  raise(event: TrustAlarm, target: string, reason: string): void {
    const name = `${event}:${digest(`${target} ${reason}`)}`;
    if (this.seen.get(name)) return;
    if (!this.seen.has(name)) this.counts[event]++;
    this.seen.set(name, true);
    if (this.seen.size > MAX_REMEMBERED) this.seen.delete(this.seen.keys().next().value as string);
    this.store
      .run(recordOnce, {
        keys: {},
        args: { name, rememberMs: REMEMBER_MS, kind: event, maxAnHour: MAX_EVENTS_AN_HOUR },
        audit: { event, share: 'trust', target, detail: { reason } },
        harmlessIfLate: true,
        isChore: true,
      })
      // The store has logged it, and the next call tries again.
      .catch(() => this.seen.set(name, false));
  }
}
