import { setImmediate as nextTurn } from 'node:timers/promises';
import type { RegistryHealth } from '@keymesh/registry';
import { KeymeshError } from '@keymesh/token';
import { andThen, type Eventually, orElse } from '@keymesh/verifier/engine';
import type { Delivery } from './delivery.js';

const REVIEW_MS = 100;
/** For transports that cannot be told to stop sending. */
const MAX_HELD = 10_000;

const isOutage = (error: unknown): error is KeymeshError =>
  error instanceof KeymeshError && error.code === 'unavailable';

interface Waiter {
  readonly delivery: Delivery;
  readonly wake: () => void;
}

/** Keeps events that cannot be judged yet, and tries them again, oldest first, when they can. */
export class Backlog {
  /** How many events are waiting. */
  size = 0;
  private readonly waiters = new Set<Waiter>();
  private timer: NodeJS.Timeout | undefined;
  private wasBlind = false;
  /** How many events are about to go on. */
  private resuming = 0;
  private isClosed = false;

  constructor(
    private readonly health: () => RegistryHealth,
    /** Called when an event starts to wait and no other is. */
    private readonly onFirst: (reason: KeymeshError) => void,
  ) {}

  /**
   * The outcome of `judge`, which is repeated for as long as it throws `unavailable`. That error comes through only if
   * the app is closing, the backlog is full, or the broker took the event back.
   */
  untilJudged<Result>(delivery: Delivery, judge: () => Eventually<Result>): Eventually<Result> {
    // A newcomer must not overtake those who could go on but have not noticed yet.
    if (this.wasBlind) this.review();
    return orElse(
      () => andThen(this.resuming > 0 ? this.afterTheOthers() : undefined, judge),
      (error) => {
        const hasRoom = this.size < MAX_HELD || delivery.hasBackpressure;
        if (isOutage(error) && hasRoom && this.mayKeep(delivery)) return this.keep(delivery, judge, error);
        throw error;
      },
    );
  }

  /** Each event gets a last try. */
  close(): void {
    this.isClosed = true;
    this.wake(() => true);
  }

  private async afterTheOthers(): Promise<void> {
    this.resuming++;
    await nextTurn();
    this.resuming--;
  }

  private async keep<Result>(
    delivery: Delivery,
    judge: () => Eventually<Result>,
    outage: KeymeshError,
  ): Promise<Result> {
    if (this.size++ === 0) this.onFirst(outage);
    const release = delivery.hold();
    try {
      for (;;) {
        await this.nextChance(delivery);
        this.resuming--;
        if (delivery.isWithdrawn()) throw outage;
        try {
          return await judge();
        } catch (error) {
          if (!isOutage(error) || !this.mayKeep(delivery)) throw error;
        }
      }
    } finally {
      this.size--;
      release();
    }
  }

  private mayKeep(delivery: Delivery): boolean {
    return !this.isClosed && !delivery.isWithdrawn();
  }

  private nextChance(delivery: Delivery): Promise<void> {
    this.wasBlind ||= !this.canAsk();
    this.timer ??= setInterval(() => this.review() || this.wake((one) => one.isWithdrawn()), REVIEW_MS);
    return new Promise((wake) => this.waiters.add({ delivery, wake }));
  }

  /** A mirror that is ready but cut off would only say again that it does not know the event's key. */
  private canAsk(): boolean {
    const { ready, connected } = this.health();
    return ready && connected;
  }

  private review(): boolean {
    this.wasBlind = !this.canAsk();
    if (!this.wasBlind) this.wake(() => true);
    return !this.wasBlind;
  }

  private wake(isDue: (delivery: Delivery) => boolean): void {
    for (const waiter of this.waiters) {
      if (!isDue(waiter.delivery)) continue;
      this.waiters.delete(waiter);
      this.resuming++;
      waiter.wake();
    }
    if (this.waiters.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
    this.wasBlind = false;
  }
}
