import { createPublicKey, type KeyObject, randomUUID } from 'node:crypto';
import { HEARTBEAT_MS, type PublicJwk } from '@keymesh/registry';
import { MAX_CLOCK_SKEW, type Revocations } from '@keymesh/token';
import { DEFAULT_KEY_LEAD, type EngineOptions } from '../../base/options.js';
import { newPrivateKey } from '../../trust/private-key.js';

const HOUR = 3600;
/** By default an issuer has at most this many retired keys in the registry, however long their tokens live. */
const KEYS_PER_TOKEN_LIFE = 10;
/** How long the first key may take to reach the registry. */
const PUBLISHING = 1;

/** The public side of one of this instance's keys. Times are Unix seconds. */
export interface OwnKey {
  readonly iss: string;
  readonly jwk: PublicJwk;
  readonly signsFrom: number;
  signsUntil: number;
  readonly expiresAt: number;
  /**
   * `abandoned`: it was to follow a key that got revoked, so it is suspect too. `withdrawn`: it never signed, and
   * leaves the registry early.
   */
  state: 'upcoming' | 'signing' | 'retired' | 'abandoned' | 'withdrawn';
  published: boolean;
  /** Whether it may have signed a token. */
  used: boolean;
  /** How many borrowers may still sign with it. */
  loans: number;
}

export interface SigningKey {
  readonly key: OwnKey;
  readonly privateKey: KeyObject;
}

/** A key that is not withdrawn before `end`, nor ever after `use`. */
export interface KeyLoan extends SigningKey {
  use(): void;
  end(): void;
}

const isUnused = ({ used, loans }: OwnKey): boolean => !used && loans === 0;

type Timing = Pick<EngineOptions, 'tokenTtl' | 'keyRotation' | 'keyLead' | 'realm' | 'identity'>;

/** This instance's keys and their schedule. Only the signing key and the next have a private half. */
export class KeyRing {
  private all: OwnKey[] = [];
  private current: SigningKey | undefined;
  private next: SigningKey | undefined;
  private stopped = false;
  /** With the wait for the heartbeat that publishes the key. */
  private readonly lead: number;
  private readonly period: number;
  /** No key outlasts the identity that endorses it. */
  private readonly latestExpiry: number;
  /** Its keys stay in the registry for long, so one that signs nothing must not. */
  private readonly longLived: boolean;
  /**
   * Makes a key only when asked to sign, since an app is also booted by scripts and seeders, and by cold starts that
   * never stop cleanly. Once it has signed, it keeps a key published ahead, unless its keys are long-lived.
   */
  private onDemand: boolean;

  constructor(
    private readonly timing: Timing,
    private readonly revocations: Revocations,
  ) {
    const { tokenTtl, keyLead, realm } = timing;
    const { keyRotation = Math.max(HOUR, Math.ceil(tokenTtl / KEYS_PER_TOKEN_LIFE)) } = timing;
    this.lead = (keyLead ?? DEFAULT_KEY_LEAD) + HEARTBEAT_MS / 1000;
    this.period = keyLead ? Math.max(keyRotation, this.lead) : keyRotation;
    this.latestExpiry = timing.identity?.certificate.expiresAt ?? Infinity;
    this.longLived = tokenTtl > HOUR;
    this.onDemand = realm !== undefined && keyLead === undefined;
  }

  /** The Unix second for which the first key waits, while it does. */
  get waitsUntil(): number | undefined {
    return this.current ? undefined : this.next?.key.signsFrom;
  }

  /** The key to sign with now. Undefined until that key is in the registry, and has waited if it must. */
  signing(now: number): SigningKey | undefined {
    const loan = this.lend(now);
    loan?.use();
    loan?.end();
    return loan;
  }

  /** As `signing`, for a caller that may sign nothing after all. */
  lend(now: number): KeyLoan | undefined {
    this.advance(now, true);
    if (!this.current?.key.published) return undefined;
    const { key, privateKey } = this.current;
    key.loans++;
    return {
      key,
      privateKey,
      use: () => {
        key.used = true;
        this.onDemand &&= this.longLived;
      },
      end: () => {
        key.loans--;
      },
    };
  }

  /** Every key that the registry should hold now. `past` is a time that has passed by every clock. */
  keys(now: number, past = now): readonly OwnKey[] {
    this.advance(now, !this.onDemand);
    return this.held(past);
  }

  /** As `keys`, for an issuer that cannot tell the time: the schedule stands still. */
  held(past: number): readonly OwnKey[] {
    this.all = this.all.filter(({ state, published, expiresAt }) =>
      state === 'signing' || state === 'upcoming' ? true : published && expiresAt + MAX_CLOCK_SKEW > past,
    );
    return this.all;
  }

  /** The registry has been told of these. */
  sent(keys: readonly OwnKey[], withdrawn: ReadonlySet<string>): void {
    for (const key of keys) key.published = true;
    this.all = this.all.filter(({ iss }) => !withdrawn.has(iss));
  }

  /** Has the first key be public for the lead before it signs. */
  waitForLead(now: number): void {
    this.next = this.create(Math.ceil(now + (this.timing.keyLead ?? 0) + PUBLISHING));
  }

  /** For when nobody else can sign meanwhile. */
  stopWaiting(): void {
    if (!this.current) [this.current, this.next] = [this.next, undefined];
  }

  /** Signs no more. The keys that have signed stay in the registry, so their tokens live on. */
  stop(now: number): void {
    this.stopped = true;
    this.retireBoth(now);
    for (const key of this.all) if (isUnused(key)) key.state = 'withdrawn';
  }

  private advance(now: number, needsKey: boolean): void {
    if (this.stopped) return;
    if (this.isRevoked(this.next)) {
      this.retire(this.next, now, 'retired');
      this.next = undefined;
    }
    if (this.isRevoked(this.current)) {
      this.retire(this.current, now, 'retired');
      this.retire(this.next, now, 'abandoned');
      this.current = this.next = undefined;
    }
    // A key that was made while the clock was ahead would sign for that much longer.
    const first = this.current ?? this.next;
    if (first && now < first.key.signsFrom - this.lead - MAX_CLOCK_SKEW) this.retireBoth(now);

    if (!this.current && this.next) {
      const { published, signsFrom } = this.next.key;
      if (!published && now > signsFrom - (this.timing.keyLead ?? 0)) {
        this.retire(this.next, now);
        this.waitForLead(now);
        return;
      }
      if (now < signsFrom) return;
      this.stopWaiting();
    }
    while (this.current && now >= this.current.key.signsUntil) {
      this.retire(this.current, now);
      [this.current, this.next] = [this.next, undefined];
    }
    if (needsKey) this.current ??= this.create(Math.floor(now));
    if (!this.current) return;
    const { key } = this.current;
    key.state = 'signing';
    const isNextDue = now >= key.signsUntil - this.lead && key.signsUntil < this.latestExpiry;
    if (isNextDue && (key.used || !this.onDemand)) this.next ??= this.create(key.signsUntil);
  }

  private retireBoth(now: number): void {
    this.retire(this.current, now);
    this.retire(this.next, now);
    this.current = this.next = undefined;
  }

  private retire(held: SigningKey | undefined, now: number, state?: OwnKey['state']): void {
    if (!held) return;
    const { key } = held;
    key.state = state ?? (this.longLived && isUnused(key) ? 'withdrawn' : 'retired');
    key.signsUntil = Math.max(key.signsFrom, Math.min(key.signsUntil, Math.floor(now)));
  }

  private isRevoked(held: SigningKey | undefined): boolean {
    return held !== undefined && this.revocations.isRevoked(held.key.iss);
  }

  private create(signsFrom: number): SigningKey {
    const signsUntil = Math.min(signsFrom + this.period, this.latestExpiry);
    const { jwk, privateKey } = generateKey();
    const key: OwnKey = {
      iss: randomUUID(),
      jwk,
      signsFrom,
      signsUntil,
      expiresAt: Math.min(signsUntil + this.timing.tokenTtl, this.latestExpiry),
      state: 'upcoming',
      published: false,
      used: false,
      loans: 0,
    };
    this.all.push(key);
    return { key, privateKey };
  }
}

function generateKey(): { jwk: PublicJwk; privateKey: KeyObject } {
  const privateKey = newPrivateKey();
  const { x = '', y = '' } = createPublicKey(privateKey).export({ format: 'jwk' });
  return { jwk: { kty: 'EC', crv: 'P-256', x, y }, privateKey };
}
