// Shared with @keymesh/issuer. Not a public API.
import type { Clock } from '@keymesh/token';
import { onTick } from './ticker.js';

/** Longer than this without a turn of the event loop, and the process has missed something. */
const GAP_MS = 250;
/** The wall clock has stepped if it parts from the monotonic one by this much at once. */
const STEP_MS = 1000;
/** A step forward is believed once it has stood for this long. */
const STEP_DOUBT_MS = 86_400_000;

export interface Gap {
  /** How long the process may not have run. A step forward counts: it looks the same as a suspend. */
  readonly ms: number;
  /** Whether the wall clock stepped, or the machine slept. */
  readonly stepped: boolean;
}

export interface Moment {
  readonly wall: number;
  readonly monotonic: number;
  /** How many gaps came before it. */
  readonly gaps: number;
}

/** Notices when this process has not run for a while, and when its wall clock steps. */
export class TimeWatch {
  /** The time in which the event loop could take in answers. A gap adds little to it, however long it is. */
  listenedMs = 0;

  private last: Moment;
  private stopTicking: (() => void) | undefined;
  private readonly alarms = new Set<{ readonly at: number; readonly ring: () => void }>();
  /** The wall clock less the monotonic one, without the steps that are in doubt. */
  private believedOffset: number;
  private doubtedSince: number | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly onGap?: (gap: Gap) => void,
  ) {
    this.last = { wall: clock.now(), monotonic: clock.monotonic(), gaps: 0 };
    this.believedOffset = this.last.wall - this.last.monotonic;
  }

  start(): void {
    if (this.stopTicking) return;
    this.look();
    this.stopTicking = onTick(() => this.tick());
  }

  /** Rings every alarm, so that nothing waits for ever. */
  stop(): void {
    this.stopTicking?.();
    this.stopTicking = undefined;
    this.ringUpTo(Infinity);
  }

  /** As `look`, for a hot path: it costs one reading of the wall clock, which every kind of gap moves. */
  glance(): void {
    if (Math.abs(this.clock.now() - this.last.wall) > GAP_MS) this.look();
  }

  /** Reports any gap before it returns. After a freeze, a request may run before the timer does. */
  look(): Moment {
    const [wall, monotonic] = [this.clock.now(), this.clock.monotonic()];
    const [byWall, byMonotonic] = [wall - this.last.wall, monotonic - this.last.monotonic];
    const gap = { ms: Math.max(byWall, byMonotonic), stepped: Math.abs(byWall - byMonotonic) > STEP_MS };
    const found = this.stopTicking !== undefined && (gap.ms > GAP_MS || gap.stepped);
    const moment = (this.last = { wall, monotonic, gaps: this.last.gaps + Number(found) });
    this.listenedMs += Math.min(byMonotonic, GAP_MS);
    this.weigh(moment);
    if (found) this.onGap?.(gap);
    return moment;
  }

  /** By whichever clock says more, since the monotonic one may have slept. */
  since(then: Moment): number {
    const now = this.clock.monotonic();
    const { wall, monotonic } = now - this.last.monotonic > GAP_MS ? this.look() : this.last;
    return now - then.monotonic + Math.max(0, wall - monotonic - (then.wall - then.monotonic));
  }

  /** Unix seconds that have passed by the wall clock and by the monotonic one too. */
  surelyPast(): number {
    const { monotonic } = this.look();
    return (monotonic + this.believedOffset) / 1000;
  }

  /** A timeout that counts only the time spent listening. Returns a function that cancels it. */
  after(ms: number, ring: () => void): () => void {
    const alarm = { at: this.listenedMs + ms, ring };
    this.alarms.add(alarm);
    if (!this.stopTicking) setImmediate(() => this.ringUpTo(Infinity));
    return () => this.alarms.delete(alarm);
  }

  /** Undefined if `work`, which must not reject, takes longer than this by listening time. */
  within<Result>(ms: number, work: Promise<Result>): Promise<Result | undefined> {
    return new Promise((resolve) => {
      const cancel = this.after(ms, () => resolve(undefined));
      void work.then(resolve).finally(cancel);
    });
  }

  private tick(): void {
    this.look();
    // Timers run before sockets are read, and the answer may be waiting in one.
    const { listenedMs } = this;
    if (this.alarms.size > 0) setImmediate(() => this.ringUpTo(listenedMs));
  }

  private ringUpTo(listenedMs: number): void {
    for (const alarm of [...this.alarms])
      if (alarm.at <= listenedMs && this.alarms.delete(alarm)) alarm.ring();
  }

  private weigh({ wall, monotonic }: Moment): void {
    const offset = wall - monotonic;
    if (offset > this.believedOffset + STEP_MS) {
      this.doubtedSince ??= monotonic;
      if (monotonic - this.doubtedSince < STEP_DOUBT_MS) return;
    }
    this.believedOffset = offset;
    this.doubtedSince = undefined;
  }
}
