import type { Mirror } from '@keymesh/registry';
import { KeymeshError } from '@keymesh/token';
import type { EngineOptions } from '../../base/options.js';
import type { TrustAlarms } from '../audit/trust-alarms.js';
import type { PolicyStore } from './policy-store.js';

const WHOLE_READ_MS = 30_000;
/** An issuer with no `trust` may hold the forged policy, and restore it in turn. */
const REPEAT_RESTORE_MS = 60_000;

/** With `trust`, keeps the stored policy one that a new mirror will take: it replaces a forged one, and renews its signature. */
export class PolicyWatch {
  private reviewing: Promise<void> | undefined;
  /** The times are by the monotonic clock. */
  private wholeReadAt = -Infinity;
  private replaced:
    { readonly version: string; readonly signature?: string; readonly at: number } | undefined;
  /** The policy's signature when the history was last renewed. */
  private renewedUnder: string | undefined;

  constructor(
    private readonly options: EngineOptions,
    private readonly mirror: Mirror,
    private readonly policies: PolicyStore,
    private readonly alarms: TrustAlarms,
  ) {}

  /** Nothing announces a forgery. Of the fleet, only the leases' holders read the whole document, which can be large. */
  onBeat(holdsLease: boolean): void {
    if (!this.options.trust) return;
    this.reviewing ??= this.review(holdsLease)
      .catch((error: unknown) => {
        // The store has logged a failure of Redis's, and the next heartbeat tries again.
        if (!(error instanceof KeymeshError)) this.options.log.error(error);
      })
      .finally(() => (this.reviewing = undefined));
  }

  private async review(holdsLease: boolean): Promise<void> {
    const now = this.options.clock.monotonic();
    const [view, standing] = [this.mirror.followPolicy(), this.mirror.policyStanding];
    const isWholeDue = holdsLease && now - this.wholeReadAt > WHOLE_READ_MS;
    if (isWholeDue) this.wholeReadAt = now;
    await (isWholeDue ? standing.refreshWhole() : view.refresh());

    const { refused } = standing;
    if (refused) {
      const { version, signature, reason } = refused;
      this.alarms.raise('policy.unsigned', /^\d{1,16}$/.test(version) ? version : 'policy', reason);
      const last = this.replaced;
      if (last?.version === version && last.signature === signature && now - last.at < REPEAT_RESTORE_MS)
        return;
      await this.policies.restore(version);
      this.replaced = { version, signature, at: now };
    } else if (this.policies.records.certificate && view.current?.signature !== this.renewedUnder) {
      const signature = view.current?.signature;
      await this.policies.records.renewAll();
      this.renewedUnder = signature;
    }
  }
}
