import type { EngineOptions } from '../../base/options.js';
import { wellFormed } from '../../base/text.js';
import type { AuditTrail } from './audit-trail.js';

const NOUNS = {
  account: 'account',
  client: 'client',
  provider: 'provider',
  challenge: 'challenge',
  session: 'session',
  api_key: 'API key',
  one_time_token: 'one-time token',
} as const;

export type SealedKind = keyof typeof NOUNS;
export const SEALED_KINDS = Object.keys(NOUNS) as readonly SealedKind[];

/** A record whose seal is missing or wrong. None of this may come from the record itself. */
export interface BrokenRecord {
  readonly kind: SealedKind;
  /** Its name in Redis. */
  readonly name: string;
  readonly target?: string;
  readonly realm?: string;
  readonly address?: string;
}

const QUIET_MS = 60_000;
const MAX_REMEMBERED = 1000;

/** Where every broken seal is reported. Each refusal is counted, and each record is audited once a minute. */
export class BrokenSeals {
  private readonly listeners: ((kind: SealedKind) => void)[] = [];
  /** When each record was last audited, oldest first. */
  private readonly audited = new Map<string, number>();
  private loggedAt = -Infinity;

  constructor(
    private readonly audit: AuditTrail,
    private readonly options: Pick<EngineOptions, 'clock' | 'log' | 'trust'>,
  ) {}

  onReport(listener: (kind: SealedKind) => void): void {
    this.listeners.push(listener);
  }

  /** Never rejects. */
  async report({ kind, name, target, realm, address }: BrokenRecord): Promise<void> {
    for (const listener of this.listeners) listener(kind);
    const { clock, log, trust } = this.options;
    const now = clock.monotonic();
    if (trust && now - this.loggedAt >= QUIET_MS) {
      this.loggedAt = now;
      log.error(
        `Refused a record (${NOUNS[kind]}) that has no valid seal. If KEYMESH_TRUST was set before keymesh trust seal had run, seal now, as docs/trust.md shows. Otherwise someone else writes to Redis. This is logged once a minute at most.`,
      );
    }
    if (now - (this.audited.get(name) ?? -Infinity) < QUIET_MS) return;
    this.audited.delete(name);
    if (this.audited.size === MAX_REMEMBERED) this.audited.delete(this.audited.keys().next().value as string);
    this.audited.set(name, now);
    // Without trust no seal is checked, so only the record's form can be at fault.
    if (!trust)
      log.error(`Refused the malformed ${NOUNS[kind]} record of ${JSON.stringify(target ?? name)}.`);
    // One share for all realms, since whoever forges a record can name any.
    await this.audit.recordOrLog({
      event: 'seal.broken',
      share: 'seal',
      target: target && wellFormed(target),
      address,
      detail: { kind, record: name, realm },
    });
  }
}
