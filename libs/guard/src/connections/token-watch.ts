import type { KeymeshError } from '@keymesh/token';
import type { Principal } from '@keymesh/verifier';
import { asksForRole, type CheckedRule, type Gate, tokenOf } from '@keymesh/verifier/engine';
import { Logger } from '@nestjs/common';

const READINESS_POLL_MS = 250;
/** Timers ignore changes of the wall clock, and overflow after 24 days. */
const LONGEST_WAIT_MS = 30_000;

interface Watched {
  readonly principal: Principal;
  readonly end: (reason: KeymeshError) => void;
  readonly rule: CheckedRule | undefined;
  expiry?: NodeJS.Timeout;
}

/** Tells whatever outlives a request when its token expires, is revoked, cannot be checked, or no longer meets its rule. */
export class TokenWatch {
  private readonly watched = new Set<Watched>();
  private stopListening: (() => void) | undefined;

  constructor(private readonly gate: Gate) {}

  /** What `fallback` let in has no token, so only the fleet's policy can end it. */
  canEnd(principal: Principal, rule?: CheckedRule): boolean {
    return tokenOf(principal) !== undefined || Boolean(this.gate.policy && rule && asksForRole(rule));
  }

  /** Calls `end` at most once: before it returns, if the token is bad already. Returns a way to stop. */
  watch(principal: Principal, end: (reason: KeymeshError) => void, rule?: CheckedRule): () => void {
    const entry: Watched = { principal, end, rule };
    this.stopListening ??= this.listen();
    this.watched.add(entry);
    this.awaitExpiry(entry);
    return () => this.forget(entry);
  }

  /** Why the token would be refused at this moment. */
  objection(principal: Principal, rule?: CheckedRule): KeymeshError | undefined {
    try {
      if (tokenOf(principal) !== undefined) this.gate.authenticator.checkStanding(principal);
      if (rule) this.gate.checkWhatCanLapse(principal, rule);
      return undefined;
    } catch (error) {
      return error as KeymeshError;
    }
  }

  /** Set while this process catches up after a pause. Wait for it before `objection`, and before sending on. */
  catchUp(): Promise<void> | undefined {
    return this.gate.authenticator.source.catchUp?.();
  }

  close(): void {
    this.watched.forEach((entry) => this.forget(entry));
  }

  private listen(): () => void {
    const { source } = this.gate.authenticator;
    const reviewAll = (): void =>
      this.whenCaughtUp(() => this.watched.forEach((entry) => this.review(entry)));
    const poll = setInterval(() => {
      if (!source.health().ready) reviewAll();
    }, READINESS_POLL_MS).unref();
    const unsubscribe = source.onRevoked(reviewAll);
    const unfollow = this.gate.policy?.view.onChange(reviewAll);
    return () => {
      clearInterval(poll);
      unfollow?.();
      unsubscribe();
    };
  }

  private awaitExpiry(entry: Watched): void {
    const { exp = Infinity, auth_time: authTime = Infinity } = entry.principal as Partial<Principal>;
    const maxAge = entry.rule?.stepUp?.maxAge;
    const end = Math.min(
      exp + this.gate.authenticator.clockSkew,
      maxAge === undefined ? Infinity : authTime + maxAge,
    );
    const msLeft = end * 1000 - this.gate.authenticator.clock.now();
    const wait = Math.min(Math.max(msLeft, 1), LONGEST_WAIT_MS);
    entry.expiry = setTimeout(() => this.awaitExpiry(entry), wait).unref();
    this.whenCaughtUp(() => this.review(entry));
  }

  /** A bad token ends at once. That it cannot be checked counts only once the mirror has had its chance. */
  private whenCaughtUp(review: () => void): void {
    void this.catchUp()?.then(review);
    review();
  }

  private review(entry: Watched): void {
    const reason = this.watched.has(entry) && this.objection(entry.principal, entry.rule);
    if (!reason || (reason.code === 'unavailable' && this.catchUp())) return;
    this.forget(entry);
    try {
      entry.end(reason);
    } catch (error) {
      // Ending a socket runs the app's own listeners. One that throws must not leave the other sockets open.
      new Logger('Keymesh').error(error);
    }
  }

  private forget(entry: Watched): void {
    clearTimeout(entry.expiry);
    this.watched.delete(entry);
    if (this.watched.size > 0) return;
    this.stopListening?.();
    this.stopListening = undefined;
  }
}
