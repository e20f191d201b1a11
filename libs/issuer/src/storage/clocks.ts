import type { Moment, TimeWatch } from '@keymesh/registry/time';
import type { Clock } from '@keymesh/token';
import type { EngineOptions } from '../base/options.js';

/** Two clocks cannot be compared more finely than a command may be delayed. */
const LEAST_TOLERANCE_MS = 2000;
const SYNCHRONIZE = "Every machine, Redis's included, should run NTP.";

/** `unjudged`: it has parted from Redis's clock since the other issuers' were last seen. */
export type ClockStanding = 'sound' | 'wrong' | 'unjudged';

/** The other live issuers' clocks. Two agree if they are within the tolerance. */
export interface PeerClocks {
  /** The slowest, less Redis's. */
  readonly slowestMs: number;
  /** How many agree with this issuer's. */
  readonly withUs: number;
  /** How many agree with Redis's, and not with this issuer's. */
  readonly withRedis: number;
}

interface Judgement {
  /** This wall clock less Redis's. */
  readonly offsetMs: number;
  /** This wall clock less the monotonic one. It changes when the wall clock steps. */
  readonly ownMs: number;
  readonly verdict: 'agrees' | 'redis may be wrong' | 'undecided' | 'outvoted';
}

/** This issuer's clock, beside those of Redis and the other issuers. As a `Clock`, it tells the likeliest time. */
export class Clocks implements Clock {
  readonly toleranceMs: number;
  /** Redis's clock less the monotonic one. */
  private redisMs: number | undefined;
  /** The slowest other issuer's clock less the monotonic one. */
  private slowestPeerMs = Infinity;
  private judged: Judgement | undefined;

  constructor(
    private readonly options: Pick<EngineOptions, 'clock' | 'clockSkew' | 'log'>,
    private readonly time: TimeWatch,
  ) {
    this.toleranceMs = Math.max(options.clockSkew * 1000, LEAST_TOLERANCE_MS);
  }

  now(): number {
    return this.isWrong() && this.standing() !== 'sound' ? this.redisNow() : this.options.clock.now();
  }

  monotonic(): number {
    return this.options.clock.monotonic();
  }

  /** Unix milliseconds by Redis's clock. Before its first answer, by this one. */
  redisNow(): number {
    return this.redisMs === undefined ? this.options.clock.now() : this.monotonic() + this.redisMs;
  }

  /** Unix milliseconds that have passed by every clock. Delete by this, and by no other. */
  past(): number {
    const own = this.time.surelyPast() * 1000;
    return Math.floor(Math.min(own, this.redisNow(), this.monotonic() + this.slowestPeerMs));
  }

  /** This clock's time if it is the one to believe where Redis's differs. */
  trustedNow(): number | undefined {
    const standing = this.standing();
    const trusted = standing === 'sound' || (standing === 'unjudged' && this.redisAloneMoved());
    return trusted ? this.options.clock.now() : undefined;
  }

  /** What a script's `now_ms()` would say, for a time that must be known before the script runs. */
  scriptNow(): number {
    const [trusted, redis] = [this.trustedNow(), this.redisNow()];
    return Math.floor(trusted === undefined || this.isNear(trusted, redis) ? redis : trusted);
  }

  standing(): ClockStanding {
    const [offsetMs, { judged }] = [this.offsetMs(), this];
    if (this.isNear(offsetMs, 0)) return 'sound';
    if (!judged || !this.isNear(offsetMs, judged.offsetMs) || judged.verdict === 'agrees') return 'unjudged';
    return judged.verdict === 'redis may be wrong' ? 'sound' : 'wrong';
  }

  /** Why this issuer must not sign. */
  problem(): string | undefined {
    if (this.standing() === 'sound') return undefined;
    return `The issuer's clock is ${describe(this.offsetMs())} Redis's, so it signs no tokens. ${SYNCHRONIZE}`;
  }

  /** Takes in Redis's time, as read by a command that was sent at `sent` and has just been answered. */
  observe(redisNow: number, sent: Moment): void {
    const answered = this.time.look();
    // Redis counts in whole milliseconds.
    const [least, most] = [redisNow - answered.monotonic, redisNow + 1 - sent.monotonic];
    if (this.redisMs !== undefined && this.redisMs >= least && this.redisMs <= most) return;
    // The low end makes deadlines early, which is safe. But after a gap it was the answer that waited.
    this.redisMs = answered.gaps === sent.gaps ? least : most;
  }

  /** Without `peers`, this issuer is the only one. */
  judge(peers: PeerClocks | undefined): void {
    const [offsetMs, before] = [this.offsetMs(), this.judged ?? { verdict: 'agrees', offsetMs: 0 }];
    const verdict = this.verdictOn(offsetMs, peers);
    this.judged = { offsetMs, ownMs: this.ownMs(), verdict };
    this.slowestPeerMs = (this.redisMs ?? Infinity) + (peers?.slowestMs ?? Infinity);
    if (verdict === before.verdict && (verdict === 'agrees' || this.isNear(offsetMs, before.offsetMs)))
      return;
    const { log } = this.options;
    if (verdict === 'agrees') log.log("The issuer's clock and Redis's agree again.");
    else log.warn(this.problem() ?? `Redis's clock is ${describe(-offsetMs)} this issuer's. ${SYNCHRONIZE}`);
  }

  private verdictOn(offsetMs: number, peers: PeerClocks | undefined): Judgement['verdict'] {
    if (this.isNear(offsetMs, 0)) return 'agrees';
    const { withUs = 0, withRedis = 0 } = peers ?? {};
    if (withUs > withRedis) return 'redis may be wrong';
    // That a peer which disagreed has since stopped does not make this clock any better.
    if (withRedis > 0 || this.judged?.verdict === 'outvoted' || this.steppedAway(offsetMs)) return 'outvoted';
    return peers ? 'undecided' : 'redis may be wrong';
  }

  /** Whether the monotonic clock shows that it was this one that left Redis's. */
  private steppedAway(offsetMs: number): boolean {
    const { judged } = this;
    if (judged?.verdict !== 'agrees') return false;
    const stepMs = this.ownMs() - judged.ownMs;
    return !this.isNear(stepMs, 0) && this.isNear(stepMs, offsetMs - judged.offsetMs);
  }

  private redisAloneMoved(): boolean {
    const { judged } = this;
    return judged !== undefined && !this.isWrong() && this.isNear(this.ownMs(), judged.ownMs);
  }

  private isWrong(): boolean {
    return this.judged?.verdict === 'outvoted' || this.judged?.verdict === 'undecided';
  }

  private isNear(one: number, other: number): boolean {
    return Math.abs(one - other) <= this.toleranceMs;
  }

  private offsetMs(): number {
    return this.redisMs === undefined ? 0 : this.ownMs() - this.redisMs;
  }

  private ownMs(): number {
    return this.options.clock.now() - this.monotonic();
  }
}

function describe(offsetMs: number): string {
  return `${Math.round(Math.abs(offsetMs) / 1000)} s ${offsetMs > 0 ? 'ahead of' : 'behind'}`;
}
