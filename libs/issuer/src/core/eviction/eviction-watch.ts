import type { EngineOptions } from '../../base/options.js';
import { scanPages } from '../../storage/scan.js';
import type { Store } from '../../storage/store.js';
import type { Evictions } from '../signing/signing.scripts.js';
import { adoptSessions, watchEviction, type WatchResult } from './eviction.scripts.js';

const REPEAT_ALARM_MS = 60_000;
/** Between two searches of the whole Redis, which go on for as long as the first release runs. */
const REST_MS = 10_000;
const SCAN_COUNT = 500;

/** Keeps sessions out of reach of a `volatile-*` policy, and raises the alarm when another one evicts. */
export class EvictionWatch {
  /** How many names Redis has evicted while this issuer watched: of `any` kind, or only `expiring` ones. */
  readonly evicted = { any: 0, expiring: 0 };
  private lastCount: number | undefined;
  private unreported = 0;
  private lastAlarmMs = -Infinity;
  private isAdopting = false;
  private restsUntilMs = -Infinity;
  private mayEvict = true;

  constructor(
    private readonly options: EngineOptions,
    private readonly store: Store,
  ) {}

  /** For each heartbeat of the issuer that does the fleet's chores. */
  async review(): Promise<void> {
    const { mustAdopt, nowMs } = await this.inspect();
    if (mustAdopt) this.adoptSoon(nowMs);
  }

  /** Asks Redis for its policy and its count of evictions, and records both for the fleet. */
  async inspect(): Promise<WatchResult> {
    // A host, or this user's rights, may hide the policy. Then it can be any.
    const info = await this.store.read((redis) => redis.info().catch(() => ''));
    const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1];
    const count = /^evicted_keys:(\d+)/m.exec(info)?.[1];
    const evictions = count === undefined ? undefined : { count: Number(count), policy };
    this.mayEvict = policy !== 'noeviction';
    this.lastCount ??= evictions?.count;

    let result = await this.watch({ evictions });
    while (!result.isPruned) result = await this.watch();
    return result;
  }

  /** For each heartbeat of every issuer, so that each counts the evictions and raises the alarm. */
  takeIn({ count, policy = 'unknown' }: Evictions): void {
    // A restart or a failover starts another count.
    const evicted = Math.max(0, count - (this.lastCount ?? count));
    this.lastCount = count;
    const scope = policy.startsWith('volatile-') ? 'expiring' : 'any';
    this.evicted[scope] += evicted;
    if (scope === 'any') this.unreported += evicted;

    const { clock, log } = this.options;
    if (this.unreported === 0 || clock.monotonic() - this.lastAlarmMs < REPEAT_ALARM_MS) return;
    log.error(
      `Redis has evicted ${this.unreported} keys under the maxmemory-policy ${policy}. Users, clients and ` +
        'sessions may be lost, and their tokens cannot then be revoked one by one. Set it to noeviction.',
    );
    this.unreported = 0;
    this.lastAlarmMs = clock.monotonic();
  }

  private watch(findings: { evictions?: Evictions; adoptedMs?: number } = {}): Promise<WatchResult> {
    const args = { mayEvict: this.mayEvict, ...findings };
    return this.store.run(watchEviction, { keys: { chores: this.store.names.chores }, args });
  }

  private adoptSoon(startMs: number): void {
    const { clock } = this.options;
    if (this.isAdopting || clock.monotonic() < this.restsUntilMs) return;
    this.isAdopting = true;
    void this.adopt()
      .then(() => this.watch({ adoptedMs: startMs }))
      .then(({ mustAdopt }) => (this.restsUntilMs = clock.monotonic() + (mustAdopt ? REST_MS : 0)))
      // The store has logged it, and the next heartbeat tries again.
      .catch(() => undefined)
      .finally(() => (this.isAdopting = false));
  }

  private async adopt(): Promise<void> {
    const { store } = this;
    const { names } = store;
    const pages = scanPages(store, (redis, cursor) =>
      redis.scan(cursor, 'MATCH', names.allSessions, 'COUNT', SCAN_COUNT),
    );
    for await (const found of pages) {
      if (found.length === 0) continue;
      const handles = found.map((name) => name.slice(names.sessions('').length));
      await store.run(adoptSessions, {
        keys: { expiries: names.sessionExpiries },
        moreKeys: found,
        args: { handles },
      });
    }
  }
}
