import { type Clock, isUuid } from '@keymesh/token';
import type { Redis } from 'ioredis';
import { parseEvent, type RegistryEvent } from './events.js';
import { Freshness } from './freshness.js';
import type { Holdings } from './holdings.js';
import { parseKeyEntry } from './key-entry.js';
import { KeyLookup } from './key-lookup.js';
import { KeyVetting } from './key-vetting.js';
import { HEARTBEAT_MS, REGISTRY_FORMAT, type RegistryNames, registryNames } from './names.js';
import { PolicyFeed } from './policy-feed.js';
import { RedisLink, type RedisLinkOptions } from './redis-link.js';
import { RedisReportChannel } from './reports/channel.js';
import type { HoldingsBackup } from './revocation-backup.js';
import { parseScore, scanPairs } from './scan.js';
import { type Gap, TimeWatch } from './time/index.js';
import type { Trust } from './trust/trust.js';

interface FeedOptions extends Omit<RedisLinkOptions, 'prepare'> {
  readonly maxStalenessMs: number;
  readonly clock: Clock;
  readonly prefix: string;
  readonly trust: Trust | undefined;
}

const KNOWN_FORMAT = String(REGISTRY_FORMAT);
const PING_MS = 1000;
const PATIENCE_STEP_MS = 100;
const PINGS_PER_REVIEW = 5;
const MAX_WARNINGS_PER_REVIEW = 20;

/** Keeps a mirror's holdings current: it loads them once for each connection, and then follows the events. */
export class Feed {
  readonly names: RegistryNames;
  readonly time: TimeWatch;
  readonly link: RedisLink;
  readonly freshness: Freshness;
  readonly policy: PolicyFeed;
  readonly reports: RedisReportChannel;
  readonly lookup = new KeyLookup((ids) => this.fetchKeys(ids));
  /** Only with `trust`. */
  readonly vetting: KeyVetting | undefined;
  private readonly logger: FeedOptions['logger'];
  private timer: NodeJS.Timeout | undefined;
  private warningsLeft = MAX_WARNINGS_PER_REVIEW;

  /** The last format seen. A flush does not unset it: what was loaded before still holds. */
  private format: string | undefined;
  private heardSinceReview = false;
  private reloadDue = false;
  private loads = 0;
  private onLoad: (() => void) | undefined;

  constructor(
    private readonly holdings: Holdings,
    private readonly backup: HoldingsBackup,
    { redis, prefix, logger, maxStalenessMs, clock, trust }: FeedOptions,
  ) {
    this.names = registryNames(prefix);
    this.logger = logger;
    this.vetting =
      trust &&
      new KeyVetting(holdings, trust, prefix, ({ key, reason }) =>
        this.warnSkipped(`the key ${key.iss}`, new Error(reason)),
      );
    this.time = new TimeWatch(clock, (gap) => this.onGap(gap));
    this.link = new RedisLink({ redis, prefix, logger, prepare: (client) => this.subscribeAndLoad(client) });
    const revocations = { isRevoked: (id: string) => holdings.revocations.has(id) };
    this.policy = new PolicyFeed(
      this.names.policy,
      this.link,
      logger,
      trust && { trust, prefix, revocations, clock },
    );
    if (trust) holdings.onRevoked(() => this.policy.onRevoked());
    const takesWrites = (): boolean => this.freshness.ageMs < 1.5 * HEARTBEAT_MS;
    this.reports = new RedisReportChannel(this.names.reports, this.link, takesWrites);
    this.freshness = new Freshness({
      time: this.time,
      link: this.link,
      ping: (client) => this.ping(client),
      maxStalenessMs,
    });
  }

  async open(patience: number): Promise<void> {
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
      // Counted in steps, so that the app's own blocking work at start-up does not use it up.
      let leftMs = patience * 1000;
      const impatience = setInterval(
        () => {
          if ((leftMs -= PATIENCE_STEP_MS) > 0) return;
          clearInterval(impatience);
          resolve();
        },
        Math.min(leftMs, PATIENCE_STEP_MS),
      );
      this.onLoad = () => {
        clearInterval(impatience);
        // The link hands out its connection only after the load has returned.
        setImmediate(resolve);
      };
    });
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    this.vetting?.stop();
    this.onLoad?.();
    const closed = this.link.close();
    this.time.stop();
    await closed;
  }

  whyNotReady(): string | undefined {
    if (this.format !== undefined && this.format !== KNOWN_FORMAT) {
      return `the registry's format is not ${KNOWN_FORMAT}, the one that this version reads; upgrade Keymesh here`;
    }
    if (this.format === undefined) {
      return this.link.current
        ? 'no issuer has set up the registry; check that one runs with the same Redis and prefix'
        : 'the registry has not been loaded from Redis yet';
    }
    return this.policy.refusal ?? this.freshness.problem();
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
    // An event only names a policy. A process that was paused must have read it too, before it answers.
    if (client === this.link.current) await this.policy.catchUp(client);
    if (client === this.link.current) this.freshness.drainedUpTo(sent);
  }

  // Subscribing first leaves no gap: what the scan misses arrives as an event.
  private async subscribeAndLoad(client: Redis): Promise<void> {
    client.on('message', (_channel: string, message: string) => this.receive(client, message));
    await this.ping(client);
    await client.subscribe(this.names.events);
    await this.load(client);
    // One may have been missed.
    this.reports.callRoll();
  }

  private async load(client: Redis): Promise<void> {
    const { keys, revoked } = this.names;
    this.loads++;
    const start = this.time.look();
    this.reloadDue = false;
    this.backup.beginLoad();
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
        await this.vetting?.begin();
        await this.policy.read(client);
      }
      if (format === KNOWN_FORMAT) {
        this.format = format;
        this.holdings.reloaded();
      }
      if (this.loads === 1) this.backup.endLoad();
      this.freshness.loaded(start, format === KNOWN_FORMAT);
      this.onLoad?.();
    } finally {
      this.loads--;
      this.holdings.notify();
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
    if (review) await this.reviewRefusedKeys(client);
    if (this.freshness.silent && this.loads === 0)
      this.link.redial("no issuer's heartbeat is coming through");
  }

  /** Nothing announces that an entry was deleted, or mended by hand. */
  private async reviewRefusedKeys(client: Redis): Promise<void> {
    const ids = this.vetting?.refusedKeys(this.time.surelyPast()).map(({ key }) => key.iss) ?? [];
    if (ids.length > 0) await this.fetchKeys(ids, client);
  }

  /** Only while heartbeats come, since they tell the time by the clocks of Redis and the issuers. */
  private prune(): void {
    if (!this.heardSinceReview) return;
    this.heardSinceReview = false;
    this.holdings.prune(this.time.surelyPast());
  }

  private receive(client: Redis, message: string): void {
    let event: RegistryEvent | undefined;
    try {
      event = parseEvent(message);
    } catch (error) {
      this.warnSkipped('an event', error);
    }
    if (!event || (event.db !== undefined && event.db !== this.link.database)) return;
    if (event.type === 'alive') {
      if (client === this.link.current) this.onHeartbeat(client, event.past);
    } else if (event.type === 'key') {
      if (!this.holdings.keys.has(event.iss)) this.fetchKeyAnnounced(client, event.iss);
    } else if (event.type === 'policy') this.policy.onAnnounced(client, event.version);
    else if (event.type === 'roll-call') this.reports.callRoll(event.instance);
    else if (event.db === undefined) this.backup.addUnattributed(event.ids, event.until);
    else this.holdings.addRevocations(event.ids, event.until);
  }

  private onHeartbeat(client: Redis, past: number | undefined): void {
    this.heardSinceReview = true;
    this.holdings.noteFleetTime(past);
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
      else this.vetting?.forgetRefusal(iss);
    });
    if (this.vetting) await Promise.all(ids.map(async (iss) => this.vetting?.check(iss)));
  }

  private addKey(iss: string, json: string): void {
    try {
      if (!this.vetting) this.holdings.addKey(iss, json);
      else if (!this.holdings.keys.has(iss)) this.vetting.offer(parseKeyEntry(iss, json));
    } catch (error) {
      this.warnSkipped(isUuid(iss) ? `the key ${iss}` : 'a key', error);
    }
  }

  private warnSkipped(what: string, error: unknown): void {
    if (this.warningsLeft-- > 0)
      this.logger.warn(`Skipped ${what} in the registry: ${(error as Error).message}.`);
  }
}
