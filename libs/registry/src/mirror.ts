import { type Clock, isUuid, KeymeshError, MAX_CLOCK_SKEW, systemClock } from '@keymesh/token';
import type { Redis } from 'ioredis';
import { laneOf } from './changes.js';
import { parseEvent, type RegistryEvent } from './events.js';
import { Freshness, SILENCE_MS } from './freshness.js';
import { Holdings } from './holdings.js';
import type { RegistryKey } from './key-entry.js';
import { KeyLookup } from './key-lookup.js';
import type { RegistryLogger } from './logger.js';
import { DEFAULT_PREFIX, REGISTRY_FORMAT, type RegistryNames, registryNames } from './names.js';
import { RedisLink } from './redis-link.js';
import type { RedisConnection } from './redis-target.js';
import { parseScore, scanPairs } from './scan.js';
import type { RegistryHealth, RegistrySource } from './source.js';
import { type Gap, TimeWatch } from './time/index.js';

/** Which registry a `Mirror` follows, and how long it outlasts an outage. */
export interface MirrorOptions {
  readonly redis: RedisConnection;
  readonly prefix?: string;
  /** Seconds without a heartbeat after which no token passes. Five minutes by default. */
  readonly maxStaleness?: number;
  readonly logger?: RegistryLogger;
  readonly clock?: Clock;
}

const KNOWN_FORMAT = String(REGISTRY_FORMAT);
const PING_MS = 1000;
const PINGS_PER_REVIEW = 5;
/** After this many heartbeats in a row that tell no time, no issuer is left that does. */
const TIMELESS_HEARTBEATS = 100;
const MAX_WARNINGS_PER_REVIEW = 20;

/** The registry in memory: loaded once for each connection, then kept current by events. */
export class Mirror implements RegistrySource {
  private readonly holdings = new Holdings();
  private readonly listeners = new Set<() => void>();
  private readonly lookup = new KeyLookup((ids) => this.fetchKeys(ids));
  readonly #redis: RedisConnection;
  private readonly names: RegistryNames;
  private readonly logger: RegistryLogger;
  private readonly time: TimeWatch;
  private readonly freshness: Freshness;
  private readonly link: RedisLink;
  private timer: NodeJS.Timeout | undefined;
  private warningsLeft = MAX_WARNINGS_PER_REVIEW;

  /** The last format seen. A flush does not unset it: what was loaded before still holds. */
  private format: string | undefined;
  /** What the latest heartbeat that told the time said has passed. */
  private witness: { readonly past: number; heartbeatsAgo: number } | undefined;
  private heardSinceReview = false;
  private reloadDue = false;
  private loads = 0;
  private onLoad: (() => void) | undefined;

  constructor(options: MirrorOptions) {
    const {
      redis,
      prefix = DEFAULT_PREFIX,
      maxStaleness = 300,
      logger = console,
      clock = systemClock,
    } = options;
    this.#redis = redis;
    this.names = registryNames(prefix);
    this.logger = logger;
    this.time = new TimeWatch(clock, (gap) => this.onGap(gap));
    this.link = new RedisLink({ redis, prefix, logger, prepare: (client) => this.subscribeAndLoad(client) });
    this.freshness = new Freshness({
      time: this.time,
      link: this.link,
      ping: (client) => this.ping(client),
      maxStalenessMs: maxStaleness * 1000,
    });
  }

  get keys(): ReadonlyMap<string, RegistryKey> {
    return this.holdings.keys;
  }

  /** Id → the Unix second after which it no longer matters. */
  get revocations(): ReadonlyMap<string, number> {
    return this.holdings.revocations;
  }

  /** While this stays the same, no id has been revoked and no key has been dropped. */
  get revision(): number {
    return this.holdings.changes.revision;
  }

  get expiredUpTo(): number {
    return Math.max(this.holdings.forgottenUpTo, this.witness?.past ?? -Infinity) - MAX_CLOCK_SKEW;
  }

  /**
   * Starts to connect, and never stops trying. Resolves after the first load, or after `patience` seconds
   * without one, so that a process can start, and say that it is not ready, while Redis is down.
   */
  async open(patience = 2): Promise<void> {
    if (this.timer) return;
    let pings = 0;
    this.timer = setInterval(() => {
      this.watch(++pings % PINGS_PER_REVIEW === 0).catch((error: unknown) => {
        this.link.redial((error as Error).message);
      });
    }, PING_MS);
    this.time.start();
    this.link.open();
    await new Promise<void>((resolve) => {
      const impatience = setTimeout(resolve, patience * 1000);
      this.onLoad = () => {
        clearTimeout(impatience);
        // The link hands out its connection only after the load has returned.
        setImmediate(resolve);
      };
    });
  }

  /** Whether this mirrors the registry there, so that another part of the process can share it. */
  watches(redis: RedisConnection, prefix: string): boolean {
    const place = (of: RedisConnection): unknown =>
      typeof of === 'object' && 'credentials' in of ? of.url : of;
    return place(redis) === place(this.#redis) && registryNames(prefix).keys === this.names.keys;
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    this.onLoad?.();
    const closed = this.link.close();
    this.time.stop();
    await closed;
  }

  catchUp(): Promise<void> | undefined {
    this.time.glance();
    return this.freshness.catchingUp;
  }

  assertReady(): void {
    const reason = this.whyNotReady();
    if (reason !== undefined) throw unavailable(reason);
  }

  knownKey(iss: string): RegistryKey | undefined {
    return this.holdings.keys.get(iss);
  }

  async findKey(iss: string): Promise<RegistryKey | undefined> {
    if (this.keys.has(iss) || !isUuid(iss)) return this.knownKey(iss);
    await this.lookup.request(iss).catch(() => {
      throw unavailable('its key is not known here, and Redis cannot be asked');
    });
    const key = this.knownKey(iss);
    if (!key && this.freshness.ageMs > SILENCE_MS) {
      throw unavailable('its key is not known here, and the registry may be out of date');
    }
    return key;
  }

  isRevoked(id: string): boolean {
    return this.holdings.revocations.has(id);
  }

  /** How many revocations last until this Unix second or longer. */
  countRevocationsFrom(second: number): number {
    return this.holdings.revocations.countFrom(second);
  }

  /** Numbers that stand for these ids in `anyMayHaveChanged`, which then need not read them. */
  lanesOf(ids: readonly string[]): number[] {
    return ids.map(laneOf);
  }

  /** False only if none of the ids has been revoked, nor its key dropped, since that `revision`. */
  anyMayHaveChanged(lanes: readonly number[], since: number): boolean {
    return this.holdings.changes.anySince(lanes, since);
  }

  /** Lets whoever stored a revocation honour it at once, ahead of the event. */
  addRevocations(ids: readonly string[], until: number): void {
    let anyNew = false;
    for (const id of ids) anyNew = this.holdings.addRevocation(id, until) || anyNew;
    if (anyNew) this.notify();
  }

  onRevoked(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  health(): RegistryHealth {
    this.time.glance();
    const [reason, { ageMs }] = [this.whyNotReady(), this.freshness];
    return {
      ready: reason === undefined,
      ...(reason !== undefined && { reason }),
      connected: this.link.current !== undefined,
      ...(ageMs < Infinity && { age: Math.round(ageMs) / 1000 }),
      keys: this.keys.size,
      revocations: this.revocations.size,
    };
  }

  private whyNotReady(): string | undefined {
    if (this.format !== undefined && this.format !== KNOWN_FORMAT) {
      return `the registry's format is not ${KNOWN_FORMAT}, the one that this version reads; upgrade Keymesh here`;
    }
    if (this.format === undefined) {
      return this.link.current
        ? 'no issuer has set up the registry; check that one runs with the same Redis and prefix'
        : 'the registry has not been loaded from Redis yet';
    }
    return this.freshness.problem();
  }

  private onGap(gap: Gap): void {
    this.freshness.onGap(gap);
    if (!gap.stepped) return;
    // What was dropped by the clock as it was may matter by the clock as it is.
    this.reloadDue = true;
    const client = this.link.current;
    if (client && this.loads === 0) this.load(client).catch(() => undefined);
  }

  /**
   * A replica passes heartbeats on, but not the events that it skips when it takes a full copy. A mirror there
   * would look fresh and lack revocations. HELLO names the role, and needs no right that a service lacks.
   */
  private async ping(client: Redis): Promise<void> {
    const sent = this.time.look();
    const reply = (await client.call('HELLO')) as unknown[];
    if (reply[reply.indexOf('role') + 1] === 'replica') {
      throw new Error('the server is a replica, and only the primary is sure to pass on every revocation');
    }
    if (client === this.link.current) this.freshness.drainedUpTo(sent);
  }

  // Subscribing first leaves no gap: what the scan misses arrives as an event.
  private async subscribeAndLoad(client: Redis): Promise<void> {
    client.on('message', (_channel: string, message: string) => this.receive(client, message));
    await this.ping(client);
    await client.subscribe(this.names.events);
    await this.load(client);
  }

  private async load(client: Redis): Promise<void> {
    const { keys, revoked } = this.names;
    this.loads++;
    const start = this.time.look();
    this.reloadDue = false;
    try {
      // Issuers restore the format last, so a format seen before the scan vouches for what the scan finds.
      const format = await this.readFormat(client);
      if (format === null || format === KNOWN_FORMAT) {
        await scanPairs(
          client.stream,
          (cursor, count) => client.zscanBuffer(revoked, cursor, 'COUNT', count),
          (id, until) => this.holdings.addRevocation(id, parseScore(until)),
        );
        await scanPairs(
          client.stream,
          (cursor, count) => client.hscanBuffer(keys, cursor, 'COUNT', count / 10),
          (iss, json) => this.addKey(iss, json.toString()),
        );
      }
      if (format === KNOWN_FORMAT) {
        this.format = format;
        this.holdings.reloaded();
      }
      this.freshness.loaded(start, format === KNOWN_FORMAT);
      this.onLoad?.();
    } finally {
      this.loads--;
      this.notify();
    }
  }

  /** An unknown format takes effect at once. The known one does only after a load. */
  private async readFormat(client: Redis): Promise<string | null> {
    const format = await client.get(this.names.format);
    if (format !== null && format !== KNOWN_FORMAT) this.format = format;
    return format;
  }

  private async loadIfSetUp(client: Redis): Promise<void> {
    if ((await this.readFormat(client)) === KNOWN_FORMAT && this.needsLoad()) await this.load(client);
  }

  private needsLoad(): boolean {
    return this.format !== KNOWN_FORMAT && this.loads === 0;
  }

  private async watch(review: boolean): Promise<void> {
    if (review) {
      this.prune();
      this.warningsLeft = MAX_WARNINGS_PER_REVIEW;
      const reason = this.link.current && !this.freshness.catchingUp && this.whyNotReady();
      if (reason) this.logger.warn(`Not ready: ${reason}.`);
    }
    const client = this.link.current;
    if (!client) return;
    // This is also the ping: it fails when the link has gone silent.
    await this.ping(client);
    if (this.reloadDue && this.loads === 0) await this.load(client);
    if (review || this.needsLoad()) await this.loadIfSetUp(client);
    if (this.freshness.silent && this.loads === 0)
      this.link.redial("no issuer's heartbeat is coming through");
  }

  /** Forgets only what has run out by both clocks here, and by those of Redis and the issuers. */
  private prune(): void {
    if (!this.heardSinceReview) return;
    this.heardSinceReview = false;
    this.holdings.prune(Math.min(this.time.surelyPast(), this.witness?.past ?? Infinity));
  }

  private receive(client: Redis, message: string): void {
    let event: RegistryEvent | undefined;
    try {
      event = parseEvent(message);
    } catch (error) {
      this.warnSkipped('an event', error);
    }
    if (event?.type === 'revoked') this.addRevocations(event.ids, event.until);
    else if (event?.type === 'key' && !this.keys.has(event.iss)) this.fetchKeyAnnounced(client, event.iss);
    else if (event?.type === 'alive' && client === this.link.current) this.onHeartbeat(client, event.past);
  }

  private onHeartbeat(client: Redis, past: number | undefined): void {
    this.heardSinceReview = true;
    if (past !== undefined) this.witness = { past, heartbeatsAgo: 0 };
    else if (this.witness && ++this.witness.heartbeatsAgo > TIMELESS_HEARTBEATS) this.witness = undefined;
    // A failed load is made up for by the next ping.
    if (this.needsLoad()) this.loadIfSetUp(client).catch(() => undefined);
    // Answers arrive as promises, so this keeps its place behind one that came in the same read.
    else queueMicrotask(() => this.freshness.heard());
  }

  private fetchKeyAnnounced(client: Redis, iss: string): void {
    const fetched = client === this.link.current ? this.lookup.request(iss) : this.fetchKeys([iss], client);
    // The next token that needs the key makes up for a failed lookup.
    fetched.catch(() => undefined);
  }

  private async fetchKeys(ids: string[], client = this.link.current): Promise<void> {
    if (!client) throw new Error('not connected');
    const entries = await client.hmget(this.names.keys, ...ids);
    ids.forEach((iss, index) => {
      const json = entries[index];
      if (typeof json === 'string') this.addKey(iss, json);
    });
  }

  private addKey(iss: string, json: string): void {
    try {
      this.holdings.addKey(iss, json);
    } catch (error) {
      this.warnSkipped(isUuid(iss) ? `the key ${iss}` : 'a key', error);
    }
  }

  private warnSkipped(what: string, error: unknown): void {
    if (this.warningsLeft-- > 0)
      this.logger.warn(`Skipped ${what} in the registry: ${(error as Error).message}.`);
  }

  private notify(): void {
    for (const listener of this.listeners) listener();
  }
}

function unavailable(reason: string): KeymeshError {
  return new KeymeshError('unavailable', `The token cannot be checked now: ${reason}. Try again shortly.`, 1);
}
