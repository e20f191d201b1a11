import type { KeymeshError } from '@keymesh/token';
import type { Principal } from '@keymesh/verifier';
import type { CheckedRule } from '@keymesh/verifier/engine';
import { HttpRefusal } from '../transports/http.js';
import type { TokenWatch } from './token-watch.js';

type Result = IteratorResult<unknown>;

/** A GraphQL subscription's events, for as long as its token is good and meets the rule. */
export class WatchedSubscription implements AsyncIterableIterator<unknown> {
  private readonly waiting = new Set<(refusal: HttpRefusal) => void>();
  private readonly stopWatching: () => void;
  private refusal: HttpRefusal | undefined;

  constructor(
    private readonly events: AsyncIterator<unknown>,
    private readonly principal: Principal,
    private readonly rule: CheckedRule,
    private readonly tokens: TokenWatch,
    private readonly onRefused: (reason: KeymeshError) => void,
  ) {
    this.stopWatching = tokens.watch(principal, (reason) => this.refuse(reason), rule);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<Result> {
    if (this.refusal) throw this.refusal;
    try {
      const result = await this.nextUnlessRefused();
      await this.tokens.catchUp();
      // An event can arrive ahead of the watch's timer.
      const reason = this.tokens.objection(this.principal, this.rule);
      if (reason) throw this.refuse(reason);
      if (result.done) this.stopWatching();
      return result;
    } catch (error) {
      this.stopWatching();
      throw error;
    }
  }

  async return(): Promise<Result> {
    this.stopWatching();
    if (!this.refusal) await this.events.return?.();
    return { done: true, value: undefined };
  }

  // Not Promise.race with one long-lived promise, which would hold on to every event.
  private nextUnlessRefused(): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.waiting.add(reject);
      void Promise.resolve(this.events.next())
        .then(resolve, reject)
        .finally(() => this.waiting.delete(reject));
    });
  }

  private refuse(reason: KeymeshError): HttpRefusal {
    if (this.refusal) return this.refusal;
    this.refusal = new HttpRefusal(reason);
    for (const reject of this.waiting) reject(this.refusal);
    this.onRefused(reason);
    // Not awaited: a generator returns only after its next event.
    Promise.resolve(this.events.return?.()).catch(() => undefined);
    return this.refusal;
  }
}
