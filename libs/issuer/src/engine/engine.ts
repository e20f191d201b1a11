import type { Mirror } from '@keymesh/registry';
import { KeymeshError } from '@keymesh/token';
import { DURATIONS, type EngineOptions } from '../base/options.js';
import { AuditTrail } from '../core/audit/audit-trail.js';
import { BrokenSeals } from '../core/audit/broken-seals.js';
import { TrustAlarms } from '../core/audit/trust-alarms.js';
import { ApiKeyStore } from '../core/credentials/api-key-store.js';
import { LossWatch } from '../core/data-loss/loss-watch.js';
import { EvictionWatch } from '../core/eviction/eviction-watch.js';
import { PolicyStore } from '../core/policy/policy-store.js';
import { PolicyWatch } from '../core/policy/policy-watch.js';
import { RefusalRecord } from '../core/reports/refusal-record.js';
import { ReportListener } from '../core/reports/report-listener.js';
import { ServiceRecord } from '../core/reports/service-record.js';
import { CheckedScripts } from '../core/sessions/checked-scripts.js';
import { RealmCertificates } from '../core/sessions/realm-certificates.js';
import { RecordSeals } from '../core/sessions/record-seals.js';
import { restoreRevocations } from '../core/sessions/restore-revocations.js';
import { SessionSeals } from '../core/sessions/session-seals.js';
import { SessionStore } from '../core/sessions/session-store.js';
import { SessionTokens } from '../core/sessions/session-tokens.js';
import { ShardKeeper } from '../core/sessions/shard-keeper.js';
import { SignedTokens } from '../core/sessions/signed-tokens.js';
import { Shards } from '../core/shards/shards.js';
import { Heartbeat } from '../core/signing/heartbeat.js';
import { IssuerKeys } from '../core/signing/issuer-keys.js';
import { TokenSigner } from '../core/signing/token-signer.js';
import { AuthorizationCodes } from '../core/single-sign-on/authorization-codes.js';
import { BrowserSessionStore } from '../core/single-sign-on/browser-session-store.js';
import { ChildSessions } from '../core/single-sign-on/child-sessions.js';
import { LogoutOutbox } from '../core/single-sign-on/logout-outbox.js';
import { Store } from '../storage/store.js';

/** One issuer: its keys, its connection to Redis, and all that it can do with them. */
export class Engine {
  readonly store: Store;
  readonly shards: Shards;
  readonly audit: AuditTrail;
  readonly brokenSeals: BrokenSeals;
  readonly alarms: TrustAlarms;
  readonly policies: PolicyStore;
  readonly heartbeat: Heartbeat;
  readonly signer: TokenSigner;
  readonly keys: IssuerKeys;
  readonly checked: CheckedScripts;
  readonly sessionSeals: SessionSeals;
  readonly sessions: SessionStore;
  readonly tokens: SessionTokens;
  readonly browsers: BrowserSessionStore;
  readonly codes: AuthorizationCodes;
  readonly children: ChildSessions;
  readonly logouts: LogoutOutbox;
  readonly apiKeys: ApiKeyStore;
  readonly eviction: EvictionWatch;
  readonly losses: LossWatch;
  readonly services: ServiceRecord;
  readonly refusals: RefusalRecord;
  private readonly certificates: RealmCertificates;
  private readonly policyWatch: PolicyWatch;
  private readonly reports: ReportListener;
  private readonly shardKeeper: ShardKeeper;
  private readonly signed: SignedTokens;
  private readonly stopHearingCutOffs: () => void;
  private sweeping: Promise<unknown> | undefined;
  private isWatching = false;

  /** The engine opens the mirror, from which it restores what Redis loses. Whoever made it closes it. */
  constructor(
    readonly options: EngineOptions,
    readonly mirror: Mirror,
  ) {
    const store = (this.store = new Store(options));
    store.latestKnownExp = () => {
      const now = Math.ceil(store.clocks.now() / 1000);
      return Math.min(Math.max(now + options.tokenTtl, mirror.latestKeyExpiry), now + DURATIONS.tokenTtl.max);
    };
    this.shards = new Shards(store, mirror);
    this.audit = new AuditTrail(store, options.log, this.shards);
    this.brokenSeals = new BrokenSeals(this.audit, options);
    this.alarms = new TrustAlarms(store);
    this.policies = new PolicyStore(options, store, mirror);
    this.policyWatch = new PolicyWatch(options, mirror, this.policies, this.alarms);
    this.heartbeat = new Heartbeat(
      options,
      store,
      mirror,
      (revocations) => restoreRevocations(store, revocations),
      this.policies,
    );
    this.heartbeat.onOverwritten = (iss) => {
      options.log.warn(`Put back the key ${iss}, whose entry in the registry had been overwritten.`);
      this.alarms.raise('key.unendorsed', iss, 'its entry was overwritten, and its issuer has put it back');
    };
    const signed = (this.signed = new SignedTokens(store, mirror, this.shards));
    this.stopHearingCutOffs = mirror.onCutOff((cutOff) => void signed.revokeLost(cutOff));
    this.signer = new TokenSigner(options, this.heartbeat, (sid, exp) => signed.note(sid, exp));
    this.keys = new IssuerKeys(store, mirror);
    this.certificates = new RealmCertificates(options, store, mirror);
    const seals = new RecordSeals(store, this.certificates, this.shards);
    this.checked = new CheckedScripts(store, seals, this.brokenSeals);
    this.sessionSeals = new SessionSeals(store, seals);
    this.apiKeys = new ApiKeyStore(options, store, this.signer, this.checked);
    this.sessions = new SessionStore(store, seals);
    this.shardKeeper = new ShardKeeper(store, mirror, this.shards, this.sessions);
    this.heartbeat.wantsShardsLease = () => this.shardKeeper.wantsLease;
    this.eviction = new EvictionWatch(options, store);
    this.losses = new LossWatch(store, options.log);
    this.services = new ServiceRecord(store);
    this.refusals = new RefusalRecord(store);
    this.reports = new ReportListener(options, store, this.services, this.refusals);
    this.tokens = new SessionTokens(options, store, this.signer, this.checked);
    this.browsers = new BrowserSessionStore(store, mirror, this.checked, this.tokens, this.sessions);
    this.codes = new AuthorizationCodes(store, this.brokenSeals);
    this.children = new ChildSessions(store, this.tokens, this.sessions, this.browsers);
    this.logouts = new LogoutOutbox(store, this.checked, this.audit);
    this.nameSpans();
  }

  /**
   * Waits for Redis as long as it takes. Rejects if Redis holds data of a newer version. `afterBeat` runs at
   * every heartbeat, and the issuer is not ready until it has.
   */
  start(afterBeat?: () => Promise<void>): Promise<void> {
    const loading = this.store.tracing.load();
    return this.heartbeat.start(async ({ evictions, hasDueLogouts, shardedRealms = [] }) => {
      this.signed.retry();
      await loading;
      for (const { key, reason } of this.mirror.refusedKeys())
        this.alarms.raise('key.unendorsed', key.iss, reason);
      await this.certificates.publishOwn();
      await afterBeat?.();
      await this.shards.onBeat(shardedRealms, this.heartbeat.holds('shards'));
      this.shardKeeper.onBeat(this.heartbeat.holds('shards'));
      // Before the first session, scripts must know whether Redis may evict.
      if (!this.isWatching) await this.eviction.inspect();
      else if (evictions) this.eviction.takeIn(evictions);
      this.isWatching = true;
      await this.lookForLoss();
      if (this.heartbeat.holds('fleet')) this.sweepSoon();
      if (hasDueLogouts) this.logouts.sendSoon();
      this.policyWatch.onBeat(this.heartbeat.holds('fleet') || this.heartbeat.holds('server'));
      this.reports.onBeat(this.heartbeat.holds('reports'));
    });
  }

  /** Signs no more, and lets go of Redis. Its tokens live on. */
  async stop(): Promise<void> {
    this.stopHearingCutOffs();
    this.shardKeeper.stop();
    await Promise.all([this.reports.stop(), this.logouts.stop(), this.heartbeat.stop()]);
    await this.store.close();
  }

  private nameSpans(): void {
    const { tracing } = this.store;
    tracing.cover(this.tokens, {
      start: 'session.start',
      refresh: 'session.refresh',
      raise: 'session.raise',
    });
    tracing.cover(this.sessions, {
      list: 'session.list',
      logOut: 'session.log_out',
      endOne: 'session.end',
      endAll: 'session.end_all',
    });
    tracing.cover(this.apiKeys, {
      create: 'api_key.create',
      list: 'api_key.list',
      exchange: 'api_key.exchange',
      revoke: 'api_key.revoke',
    });
  }

  private async lookForLoss(): Promise<void> {
    try {
      await this.losses.review(this.eviction.evicted.any, this.heartbeat.holds('fleet'));
    } catch (error) {
      // Logins go on. The store has logged a failure of Redis's, and the next heartbeat tries again.
      if (!(error instanceof KeymeshError)) this.options.log.error(error);
    }
  }

  private sweepSoon(): void {
    // The store has logged a failure, and the next heartbeat tries again.
    this.sweeping ??= Promise.allSettled([this.sessions.sweep(), this.eviction.review()]).finally(
      () => (this.sweeping = undefined),
    );
  }
}
