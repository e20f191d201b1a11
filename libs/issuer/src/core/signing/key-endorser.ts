import { type Certificate, endorsementClaims } from '@keymesh/registry/trust';
import type { Revocations } from '@keymesh/token';
import type { EngineOptions } from '../../base/options.js';
import { lapseOf } from '../../trust/identity-check.js';
import type { OwnKey } from './key-ring.js';

const DAY = 86_400;
const WARN_DAYS = 30;

/** What an issuer tells the fleet of its identity. */
export interface IdentityInUse extends Pick<Certificate, 'id' | 'name' | 'root' | 'epoch' | 'expiresAt'> {
  readonly enforcing: boolean;
}

/** Writes the entries of this issuer's keys, endorsed if it has an identity, and knows when that identity has lapsed. */
export class KeyEndorser {
  /** Each signature differs, and a heartbeat takes an entry that differs for one that was overwritten. */
  private readonly entries = new WeakMap<OwnKey, string>();
  private lastWarning: string | undefined;

  constructor(
    private readonly options: EngineOptions,
    private readonly revocations: Revocations,
  ) {}

  get identityInUse(): IdentityInUse | undefined {
    const { identity, trust } = this.options;
    if (!identity) return undefined;
    const { id, name, root, epoch, expiresAt } = identity.certificate;
    return { id, name, root, epoch, expiresAt, enforcing: trust !== undefined };
  }

  /** Completes "The identity …". */
  lapse(now: number): string | undefined {
    const certificate = this.options.identity?.certificate;
    return certificate && lapseOf(certificate, now, this.revocations.isRevoked(certificate.id));
  }

  /** Undefined until `prepare` has had the key. */
  entryOf(key: OwnKey): string | undefined {
    return this.entries.get(key);
  }

  async prepare(keys: readonly OwnKey[]): Promise<void> {
    const { identity, trust, prefix, instance, realm } = this.options;
    const server = realm === undefined || undefined;
    for (const key of keys.filter((each) => !this.entries.has(each))) {
      const claims = endorsementClaims(prefix, key, trust !== undefined);
      const endorsement = await identity?.sign('keymesh-key+jwt', claims);
      this.entries.set(
        key,
        JSON.stringify({ jwk: key.jwk, expiresAt: key.expiresAt, instance, server, endorsement }),
      );
    }
  }

  /** Once a day as the expiry nears, and once when the identity has lapsed. */
  warnIfDue(now: number): void {
    const { identity, log } = this.options;
    if (!identity) return;
    const { name, expiresAt } = identity.certificate;
    const days = Math.ceil((expiresAt - now) / DAY);
    const renew = `(${name}) expires within ${days} day${days === 1 ? '' : 's'}. Renew it with "keymesh trust issue"`;
    const warning = this.lapse(now) ?? (days <= WARN_DAYS ? renew : undefined);
    if (warning !== undefined && warning !== this.lastWarning) log.warn(`The issuer's identity ${warning}.`);
    this.lastWarning = warning;
  }
}
