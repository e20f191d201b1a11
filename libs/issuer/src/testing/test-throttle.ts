import { type Clock, systemClock } from '@keymesh/token';
import { LoginThrottle } from '@keymesh/token/sessions';
import { type Admission, awaitAdmission, type ThrottleLimits } from '../core/throttle/attempts.js';
import { rethrowForNest } from '../nest/http-error.js';
import { type CountedAttempt, countedAttempt } from '../realms/realm-throttle.js';

const MAX_KNOWN_NETWORKS = 10;

interface Counter {
  readonly limit: number;
  readonly endsMs: number;
  open: number;
  failed: number;
}

/** `LoginThrottle` in memory. */
export class TestThrottle extends LoginThrottle {
  /** By `<handle> <network>`, of which either may be empty. */
  private readonly counters = new Map<string, Counter>();
  private readonly known = new Map<string, string[]>();

  constructor(
    private readonly limits: ThrottleLimits,
    private readonly clock: Clock = systemClock,
  ) {
    super();
  }

  protected async begin(name: string, address?: string): Promise<(succeeded: boolean) => Promise<void>> {
    const attempt = countedAttempt(name, address);
    const { handle, knownAs } = attempt;
    const { counters } = await awaitAdmission(() => this.admit(attempt), this.clock).catch(rethrowForNest);
    return (succeeded) => {
      for (const counter of counters) {
        counter.open--;
        if (!succeeded) counter.failed++;
      }
      if (succeeded) {
        const latestFirst = new Set([knownAs, ...(this.known.get(handle) ?? [])]);
        this.known.set(handle, [...latestFirst].slice(0, MAX_KNOWN_NETWORKS));
      }
      return Promise.resolve();
    };
  }

  protected clear(account: string): Promise<void> {
    const { handle } = countedAttempt(account);
    for (const name of this.counters.keys()) if (name.startsWith(`${handle} `)) this.counters.delete(name);
    return Promise.resolve();
  }

  protected override refuse(error: Error): never {
    return rethrowForNest(error);
  }

  private admit({ handle, network, knownAs }: CountedAttempt): Admission<{ counters: Counter[] }> {
    const { accountAddress, address, account } = this.limits;
    const knownNetwork = this.known.get(handle)?.includes(knownAs) ?? false;
    const counters = [
      this.counter(`${handle} ${network}`, accountAddress),
      this.counter(` ${network}`, address),
    ];
    if (!knownNetwork) counters.push(this.counter(`${handle} `, account));

    const ends = counters.filter(({ failed, limit }) => failed >= limit).map(({ endsMs }) => endsMs);
    if (ends.length > 0) return { status: 'throttled', retryAfterMs: Math.max(...ends) - this.clock.now() };
    if (counters.some(({ open, failed, limit }) => open + failed >= limit)) return { status: 'undecided' };
    for (const counter of counters) counter.open++;
    return { status: 'admitted', knownNetwork, counters };
  }

  private counter(name: string, limit: number): Counter {
    const [held, now] = [this.counters.get(name), this.clock.now()];
    if (held && held.endsMs > now && held.open + held.failed > 0) return held;
    const fresh = { limit, endsMs: now + this.limits.window * 1000, open: 0, failed: 0 };
    this.counters.set(name, fresh);
    return fresh;
  }
}
