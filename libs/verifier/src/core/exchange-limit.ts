import { type Clock, KeymeshError } from '@keymesh/token';
import { EndOfTurn } from './eventually.js';

const AT_ONCE = 16;
const MOST_WAITING = 1000;
const LONGEST_WAIT_MS = 3000;
/** Calls that fail. An issuer turns a made-up key away without Redis, so this is a few percent of one core there. */
const FAILURES_PER_SECOND = 250;

const tooBusy = (): KeymeshError =>
  new KeymeshError('unavailable', 'Too many API keys are waiting to be checked. Try again shortly.', 1);

/**
 * Anyone can make up a key with a right checksum, and only an issuer can tell. This bounds what that costs the issuer.
 * Exchanges that succeed are only queued. A key that has worked here before goes first, whatever others have failed.
 */
export class ExchangeLimit {
  private readonly endOfTurn = new EndOfTurn();
  private running = 0;
  private readonly known: (() => void)[] = [];
  private readonly strangers: (() => void)[] = [];
  private failuresLeft = FAILURES_PER_SECOND;
  private countedAt: number;

  constructor(private readonly clock: Clock) {
    this.countedAt = clock.monotonic();
  }

  /** Rejects with `unavailable`, without starting `exchange`, if there is no room for it. */
  async run<Result>(isKnown: boolean, exchange: () => Promise<Result>): Promise<Result> {
    const askedAt = this.clock.monotonic();
    await this.takeTurn(isKnown ? this.known : this.strangers);
    try {
      if (this.clock.monotonic() - askedAt > LONGEST_WAIT_MS || !(isKnown || this.mayFail())) throw tooBusy();
      return await (isKnown ? exchange() : this.countingFailure(exchange));
    } finally {
      this.passTurnOn();
    }
  }

  /** An embedded issuer refuses a made-up key within this turn. That cost no call, and must not keep good keys out. */
  private countingFailure<Result>(exchange: () => Promise<Result>): Promise<Result> {
    let hasWaited = false;
    void this.endOfTurn.wait().then(() => (hasWaited = true));
    return exchange().catch((error: unknown) => {
      if (hasWaited) this.failuresLeft--;
      throw error;
    });
  }

  private takeTurn(queue: (() => void)[]): Promise<void> {
    if (this.running < AT_ONCE) {
      this.running++;
      return Promise.resolve();
    }
    if (queue.length >= MOST_WAITING) throw tooBusy();
    return new Promise((resolve) => queue.push(resolve));
  }

  private passTurnOn(): void {
    const next = this.known.shift() ?? this.strangers.shift();
    if (next) next();
    else this.running--;
  }

  private mayFail(): boolean {
    const now = this.clock.monotonic();
    const earned = ((now - this.countedAt) / 1000) * FAILURES_PER_SECOND;
    this.failuresLeft = Math.min(FAILURES_PER_SECOND, this.failuresLeft + earned);
    this.countedAt = now;
    return this.failuresLeft >= 1;
  }
}
