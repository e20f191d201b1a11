import type { Redis } from 'ioredis';
import { HEARTBEAT_MS } from './names.js';
import type { RedisLink } from './redis-link.js';
import type { Gap, Moment, TimeWatch } from './time/index.js';

/** How long a request waits for Redis after a gap. */
const BOUND_MS = 2000;
/** A link that is down is dialled about this often anyway. */
const SHORT_GAP_MS = 1000;
/** With this many more gaps in one wait, the delay is this process's own. */
const BUSY_GAPS = 4;
/** Three heartbeats missed in a row: this server may be a deposed primary. */
export const SILENCE_MS = 3 * HEARTBEAT_MS;

interface Parts {
  readonly time: TimeWatch;
  readonly link: RedisLink;
  /** One round trip. Its answer comes after every event that was published before it. */
  readonly ping: (client: Redis) => Promise<void>;
  readonly maxStalenessMs: number;
}

/** Knows how current a mirror is, and makes up for the time in which its process did not run. */
export class Freshness {
  /** Set from a gap until Redis has confirmed, or has turned out to be away. It never rejects. */
  catchingUp: Promise<void> | undefined;
  /** When the last heartbeat was sent, at the earliest. Unset until the first load that saw a format. */
  private heartbeat: Moment | undefined;
  /** Every event that was published before this has been taken in. */
  private drained: Moment | undefined;
  /** By listening time. */
  private heardAt = 0;
  /** Redis is there, and what this process knows is too old to answer from. */
  private behind = false;
  private longGaps = 0;
  private readonly awaitingHeartbeat = new Set<() => void>();

  constructor(private readonly parts: Parts) {}

  /** Infinite before the first load. */
  get ageMs(): number {
    return this.heartbeat ? this.parts.time.since(this.heartbeat) : Infinity;
  }

  /** Whether heartbeats have stayed away, since the last load, while this process listened for them. */
  get silent(): boolean {
    return this.parts.time.listenedMs - this.heardAt > SILENCE_MS;
  }

  /** Why no token may be judged, for a mirror that has been loaded. */
  problem(): string | undefined {
    const { ageMs } = this;
    if (ageMs > this.parts.maxStalenessMs) {
      return `no issuer's heartbeat has come through Redis for ${Math.round(ageMs / 1000)} s`;
    }
    return this.behind ? 'this process has not run for a while, and is catching up with Redis' : undefined;
  }

  /** After a load that began at `start`. Only the first counts as a heartbeat: a deposed primary loads for ever. */
  loaded(start: Moment, whole: boolean): void {
    const { time } = this.parts;
    this.drainedUpTo(start);
    this.heardAt = time.listenedMs;
    const now = time.look();
    if (whole) this.heartbeat ??= now.gaps === start.gaps ? now : start;
  }

  /** A heartbeat that waited in the socket is only as fresh as the last answer ahead of it. */
  heard(): void {
    const { time } = this.parts;
    const [now, { heartbeat, drained }] = [time.look(), this];
    if (!heartbeat || !drained) return;
    const sent = drained.gaps === now.gaps ? now : drained;
    if (sent.monotonic >= heartbeat.monotonic) this.heartbeat = sent;
    this.heardAt = time.listenedMs;
    if (this.ageMs <= this.parts.maxStalenessMs) for (const wake of this.awaitingHeartbeat) wake();
  }

  drainedUpTo(moment: Moment): void {
    if (moment.monotonic >= (this.drained?.monotonic ?? -Infinity)) this.drained = moment;
  }

  onGap(gap: Gap): void {
    if (!this.heartbeat || (gap.ms < SHORT_GAP_MS && this.parts.link.down)) return;
    // For callers that cannot wait. After a short gap they are no worse off than on a link that is being redialled.
    if (gap.ms > SILENCE_MS) {
      this.behind = true;
      this.longGaps++;
    }
    const round: Promise<void> = this.catchUp().then(() => {
      if (this.catchingUp === round) this.catchingUp = undefined;
    });
    this.catchingUp = round;
  }

  private async catchUp(): Promise<void> {
    const { time, link, ping, maxStalenessMs } = this.parts;
    const { longGaps } = this;
    const setBehind = (behind: boolean): void => {
      if (longGaps === this.longGaps) this.behind = behind;
    };
    const confirmation = link.probe(time, ping).finally(() => setBehind(false));
    const { gaps } = time.look();
    const confirmed = await time.within(BOUND_MS, confirmation);
    // The staleness limit is for a Redis that is down: not for a long load, nor for a process too busy to connect.
    const busy = time.look().gaps - gaps >= BUSY_GAPS;
    if (confirmed === undefined) setBehind(link.loading || (busy && !link.down));
    if (confirmed !== true || this.silent || this.ageMs <= maxStalenessMs) return;

    let wake = (): void => undefined;
    const heartbeat = new Promise<void>((resolve) => this.awaitingHeartbeat.add((wake = resolve)));
    await time.within(HEARTBEAT_MS * 1.25, heartbeat);
    this.awaitingHeartbeat.delete(wake);
  }
}
