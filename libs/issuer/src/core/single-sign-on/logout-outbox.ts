import { KeymeshError } from '@keymesh/token';
import { wellFormed } from '../../base/text.js';
import { SharedRun } from '../../storage/shared-run.js';
import type { Store } from '../../storage/store.js';
import type { AuditTrail } from '../audit/audit-trail.js';
import type { CheckedScripts } from '../sessions/checked-scripts.js';
import { publicSidOf } from './child-sessions.js';
import { claimLogouts, type SettledLogout } from './single-sign-on.scripts.js';

/** The waits between tries. */
const RETRY_MS = [1000, 5000, 30_000, 120_000, 600_000];
const LEASE_MS = 30_000;
const MAX_UNDER_WAY = 100;
/** So that one script serves all that happens at about the same time. */
const GATHER_MS = 25;
const ENTRY = /^(\d+) ([\w-]{22}) ([\w-]{12}) (.+)$/s;

/** A client is to hear that this session of its has ended. */
export interface BackChannelLogout {
  readonly clientId: string;
  readonly clientUid?: string;
  /** The account's id. */
  readonly uid: string;
  /** As in the session's ID tokens. */
  readonly sid: string;
  /** The public URL of the server that redeemed its code. */
  readonly issuer: string;
}

/** Rejects to have it tried again, with an error whose message may be audited. It must give up well within the lease. */
type Deliver = (logout: BackChannelLogout) => Promise<void>;

/**
 * Whatever script ends a child session queues its logout. This hands each to a sender at least once, unless all tries
 * fail. It has no timer of its own while there is nothing to do: a script's result or a heartbeat wakes it.
 */
export class LogoutOutbox {
  private deliver: Deliver | undefined;
  private readonly rounds = new SharedRun(() => this.settleAndClaim());
  private settled: SettledLogout[] = [];
  private underWay = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly store: Store,
    private readonly checked: CheckedScripts,
    private readonly audit: AuditTrail,
  ) {
    store.on('queuedLogouts', () => this.sendSoon());
  }

  /** An issuer with no sender leaves the outbox to others. */
  deliverWith(deliver: Deliver): void {
    this.deliver = deliver;
  }

  sendSoon(): void {
    if (!this.deliver) return;
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      void this.rounds.request();
    }, GATHER_MS).unref();
  }

  /** What is still under way passes to another issuer when its lease ends. */
  async stop(): Promise<void> {
    this.deliver = undefined;
    clearTimeout(this.timer);
    await this.rounds.request();
  }

  private async settleAndClaim(): Promise<void> {
    const { deliver, settled } = this;
    const limit = deliver ? MAX_UNDER_WAY - this.underWay : 0;
    if (limit === 0 && settled.length === 0) return;
    this.settled = [];
    try {
      const claimed = await this.store.run(claimLogouts, {
        keys: {},
        args: { settled, limit, leaseMs: LEASE_MS },
      });
      if (deliver) for (const entry of Object.values(claimed)) void this.send(entry, deliver);
    } catch (error) {
      // The store has logged a failure of Redis's. The leases run out, and a heartbeat finds the entries again.
      if (!(error instanceof KeymeshError)) this.store.options.log.error(error);
    }
  }

  private async send(entry: string, deliver: Deliver): Promise<void> {
    this.underWay++;
    const retryMs = await this.attempt(entry, deliver);
    this.underWay--;
    this.settled.push({ entry, retryMs });
    this.sendSoon();
  }

  /** Never rejects. Gives the wait before the next try, if there is to be one. */
  private async attempt(entry: string, deliver: Deliver): Promise<number | undefined> {
    const [, count, handle, id, json] = ENTRY.exec(entry) ?? [];
    if (handle === undefined || id === undefined || json === undefined) return undefined;
    const { clientId, clientUid, uid, parent, sub, issuer } =
      (await this.checked.seals.open({ handle, id }, json)) ?? {};
    if (clientId === undefined || uid === undefined || parent === undefined || issuer === undefined) {
      await this.checked.report({ handle, id }, 'session');
      return undefined;
    }
    const tries = Number(count);
    let reason = 'The issuers that claimed it stopped.';
    try {
      if (tries <= RETRY_MS.length + 1) {
        await deliver({ clientId, clientUid, uid, sid: publicSidOf(parent, id), issuer });
        return undefined;
      }
    } catch (error) {
      if (tries <= RETRY_MS.length) return RETRY_MS[tries - 1];
      reason = wellFormed((error as Error).message.slice(0, 200));
    }
    const detail = { client: clientId, session: id, reason };
    await this.audit.recordOrLog({ event: 'logout.undelivered', share: 'activity', target: sub, detail });
    return undefined;
  }
}
