import { randomUUID } from 'node:crypto';
import { HEARTBEAT_MS, type Mirror } from '@keymesh/registry';
import { TrustError } from '@keymesh/registry/trust';
import type { EngineOptions } from '../../base/options.js';
import { ScriptBug, unavailable } from '../../storage/failures.js';
import { SharedRun } from '../../storage/shared-run.js';
import type { Store } from '../../storage/store.js';
import type { PolicyStore } from '../policy/policy-store.js';
import { KeyEndorser } from './key-endorser.js';
import { type KeyLoan, KeyRing, type OwnKey, type SigningKey } from './key-ring.js';
import { Recovery, type Restore, RESTORE_LEASE_MS } from './recovery.js';
import { type Beat, type BeatResult, heartbeat, type Lease, type OwnEntry } from './signing.scripts.js';

/** Long enough for one heartbeat to be missed. */
const LEASE_MS = 2.5 * HEARTBEAT_MS;

/** Keeps this issuer's keys in the registry, and the registry whole. */
export class Heartbeat {
  /** Is told of each of this issuer's keys whose entry someone had replaced. */
  onOverwritten: ((iss: string) => void) | undefined;
  /** Only an issuer that serves a sharded realm need be able to reach the shards. */
  wantsShardsLease = (): boolean => false;
  private readonly ring: KeyRing;
  private readonly endorser: KeyEndorser;
  private readonly id = randomUUID();
  private readonly recovery: Recovery;
  /** Why the last beat failed. Undefined if it did not. */
  private failure: string | undefined = 'The signing key is not published yet.';
  /** Whether it is settled when the first key may sign. With a key lead, that depends on the other issuers. */
  private begun: boolean;
  private readonly beats = new SharedRun(() => this.beat());
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;
  private newConnection = false;
  private afterBeat: ((beat: Beat) => Promise<void>) | undefined;
  /** `untilMs` is by the monotonic clock. */
  private leases: { readonly held: Beat['leases']; readonly untilMs: number } = { held: {}, untilMs: 0 };
  /** Set from a long pause until the mirror has caught up. */
  private isWaking = false;

  constructor(
    private readonly options: EngineOptions,
    private readonly store: Store,
    private readonly mirror: Mirror,
    restore: Restore,
    private readonly policies?: PolicyStore,
  ) {
    this.ring = new KeyRing(options, mirror);
    this.endorser = new KeyEndorser(options, mirror);
    this.recovery = new Recovery(options, store, mirror, this.id, restore);
    this.begun = !options.keyLead;
  }

  /** Why this issuer cannot sign. Undefined if it can. */
  get problem(): string | undefined {
    return this.failure ?? this.reasonToStandAside();
  }

  /** Why this issuer signs nothing although it is in touch with Redis. */
  reasonToStandAside(): string | undefined {
    const { clocks } = this.store;
    if (clocks.standing() === 'wrong') return clocks.problem();
    const lapse = this.endorser.lapse(this.nowSeconds());
    if (lapse) return `The issuer's identity ${lapse}.`;
    const wait = Math.ceil((this.ring.waitsUntil ?? 0) - this.nowSeconds());
    return wait > 0
      ? `The issuer's first key must be public for another ${wait} s before it signs.`
      : undefined;
  }

  /** Set while this issuer learns whether its key was revoked during a pause. */
  catchUp(): Promise<void> | undefined {
    if (this.store.pauses.waitedMs() === 0 && !this.isWaking) return undefined;
    const catchingUp = this.mirror.catchUp();
    if (!catchingUp) this.isWaking = false;
    return catchingUp;
  }

  /** Whether it is for this issuer to do those chores. After a pause two may think so, so a chore must bear that. */
  holds(lease: Lease): boolean {
    return this.leases.held[lease] === true && this.options.clock.monotonic() < this.leases.untilMs;
  }

  /** Undefined until a beat has vouched for the clock, and has published the key. */
  signingKey(now: number): SigningKey | undefined {
    return this.keepsSchedule() ? this.ring.signing(now) : undefined;
  }

  /** As `signingKey`, for a caller that may sign nothing after all. */
  lendKey(now: number): KeyLoan | undefined {
    return this.keepsSchedule() ? this.ring.lend(now) : undefined;
  }

  /** Waits for Redis as long as it takes. Rejects if Redis holds data of a newer version, or the identity's revocation. */
  async start(afterBeat: (beat: Beat) => Promise<void>): Promise<void> {
    this.afterBeat = afterBeat;
    this.store.on('revoked', (ids, until) => this.mirror.addRevocations(ids, until));
    this.store.on('woke', () => (this.isWaking = true));
    await this.store.open();
    this.mirror.backup.attributeWith((ids) => this.recovery.findStored(ids));
    await this.recovery.letOthersRestore();
    await this.mirror.open();
    if (this.stopped) return;
    const lapse = this.endorser.lapse(this.store.clocks.now() / 1000);
    if (lapse) throw new TrustError(lapse);

    this.timer = setInterval(() => this.beatSoon(), HEARTBEAT_MS);
    this.store.on('connected', () => {
      this.newConnection = true;
      this.beatSoon();
    });
    this.store.on('stepped', () => this.beatSoon());
    this.mirror.onRevoked(() => {
      if (this.hasNews()) this.beatSoon();
    });
    this.beatSoon();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.recovery.stop();
    this.ring.stop(this.nowSeconds());
    clearInterval(this.timer);
    await this.beatNow().catch(() => undefined);
  }

  /** Resolves once every key that the ring holds now is published. */
  async beatNow(): Promise<void> {
    if (!this.timer) throw unavailable('The issuer is starting and has not reached Redis yet.');
    await this.beats.request();
  }

  private nowSeconds(): number {
    return this.options.clock.now() / 1000;
  }

  private keepsSchedule(): boolean {
    return this.begun && this.store.clocks.standing() === 'sound' && !this.endorser.lapse(this.nowSeconds());
  }

  private ownKeys(): OwnKey[] {
    const past = this.store.clocks.past() / 1000;
    return [...(this.keepsSchedule() ? this.ring.keys(this.nowSeconds(), past) : this.ring.held(past))];
  }

  private hasNews(): boolean {
    return this.ownKeys().some(({ published }) => !published);
  }

  private isServing(): boolean {
    return this.keepsSchedule() && this.ring.waitsUntil === undefined;
  }

  private beatSoon(): void {
    if (this.stopped) return;
    this.beatNow().catch(() => undefined);
  }

  private async beat(): Promise<void> {
    const newConnection = this.takeNewConnection();
    try {
      const wasServing = this.isServing();
      let beat = await this.exchange();
      // What it has learnt of the other issuers may have changed what this one does.
      if (this.hasNews() || this.isServing() !== wasServing) beat = await this.exchange();
      this.endorser.warnIfDue(this.nowSeconds());
      await this.afterBeat?.(beat);
      this.failure = undefined;
    } catch (error) {
      this.failure = (error as Error).message;
      if (error instanceof ScriptBug) this.options.log.error(error);
      // A server that refuses even a heartbeat may have been deposed without knowing it.
      if (!newConnection && !this.newConnection) this.store.redial('it refused a heartbeat');
      throw error;
    }
  }

  private takeNewConnection(): boolean {
    const { newConnection } = this;
    this.newConnection = false;
    return newConnection;
  }

  private async exchange(): Promise<Beat> {
    const sentMs = this.options.clock.monotonic();
    const result = await this.recovery.guard((checksCount) => this.send(checksCount));
    if (result.status !== 'done')
      throw unavailable('Redis holds data of a newer version than this issuer knows.');
    this.leases = { held: result.leases, untilMs: sentMs + LEASE_MS };
    this.takeIn(result);
    return result;
  }

  private async send(checksCount: boolean, checksPolicy = true): Promise<BeatResult> {
    const { names, clocks } = this.store;
    const { adminRole, helpDeskRole, realm } = this.options;
    const replicated = await this.store.isReplicated();
    await this.endorser.prepare(this.ownKeys());
    // A key that was made meanwhile is news for the next beat.
    const own = this.ownKeys().filter((key) => this.endorser.entryOf(key));
    const withdrawn = new Set(own.filter(({ state }) => state === 'withdrawn').map(({ iss }) => iss));
    const result = await this.store.run(heartbeat, {
      keys: {
        keys: names.registry.keys,
        format: names.registry.format,
        data_version: names.dataVersion,
        signers: names.signers,
        issuers: names.issuers,
        pulse: names.pulse(realm),
        admin_roles: names.adminRoles,
        realm_roles: names.of('realm-roles'),
        chores: names.chores,
        key_index: names.of('key-index'),
        legacy_signers: names.of('legacy-signers'),
        clocks: names.of('issuer-clocks'),
        serving: names.of('issuers-serving'),
        policy: names.registry.policy,
        sharded_realms: names.shardedRealms,
      },
      args: {
        held: checksCount ? this.recovery.countHeld() : undefined,
        policyVersion: (checksPolicy && this.policies?.heldVersion) || undefined,
        own: own.map((key) => this.describe(key)),
        id: this.id,
        presence: {
          realm,
          serving: this.isServing(),
          stopped: this.stopped,
          identity: this.endorser.identityInUse,
          knowsShards: true,
        },
        clockMs: this.options.clock.now(),
        canRefresh: replicated && clocks.standing() !== 'wrong' && !this.endorser.lapse(this.nowSeconds()),
        adminRole,
        helpDeskRole,
        realmRoles: this.options.realmRoles?.join(' '),
        leases: this.wantedLeases(),
        leaseMs: LEASE_MS,
        restoreLeaseMs: RESTORE_LEASE_MS,
      },
    });
    if (result.status === 'policy_lost') {
      await this.policies?.restore();
      return this.send(checksCount, false);
    }
    if (result.status === 'done') this.ring.sent(own, withdrawn);
    return result;
  }

  private wantedLeases(): Lease[] {
    const leases: Lease[] = ['fleet', 'reports'];
    if (this.options.realm === undefined) leases.push('server');
    if (this.wantsShardsLease()) leases.push('shards');
    return leases;
  }

  private describe(key: OwnKey): OwnEntry {
    const { iss, signsFrom, signsUntil, state } = key;
    const record = { signsFrom, signsUntil, state, stopped: this.stopped, present: true };
    return { iss, entry: this.endorser.entryOf(key) as string, record };
  }

  private takeIn({ revoked, peers, served, mended }: Beat): void {
    for (const iss of Object.keys(mended)) this.onOverwritten?.(iss);
    const { clocks } = this.store;
    clocks.judge(peers);
    if (!this.begun && !this.stopped && clocks.standing() === 'sound') {
      this.begun = true;
      if (served) this.ring.waitForLead(this.nowSeconds());
    }
    if (!served) this.ring.stopWaiting();
    for (const [iss, until] of Object.entries(revoked)) this.mirror.addRevocations([iss], until);
  }
}
