import type { RegistryLogger } from '@keymesh/registry';
import { type Claims, type ErrorCode, KeymeshError } from '@keymesh/token';
import type { Reporter } from './reporter.js';

/** What `onDecision` is given. It never holds a token, a query string or a parameter's value. */
export interface Decision {
  readonly allowed: boolean;
  /** Why not. */
  readonly error?: ErrorCode;
  /** The caller, where a valid token or `fallback` named one. */
  readonly sub?: string;
  readonly role?: string;
  /** Who acts for the caller. */
  readonly actor?: string;
  readonly operation?: string;
  /** As it was declared, such as `GET /stock/:item`. Absent for a check in code. */
  readonly route?: string;
  /** This service's audience, or else its realm. */
  readonly service: string;
  /** The version of the fleet's policy, where one is loaded. */
  readonly policyVersion?: number;
}

export type DecisionHook = (decision: Decision) => unknown;

/** Where a decision is made. Its route is worked out only if someone is to be told. */
export interface Place {
  routeOf(request: unknown): string | undefined;
}

/** What a decision was about. */
export interface Question {
  readonly caller: Pick<Claims, 'sub' | 'role' | 'act'> | undefined;
  readonly operation: string | undefined;
  readonly place?: Place;
  readonly request?: unknown;
}

interface Listeners {
  readonly service: string;
  readonly policyVersion: () => number | undefined;
  readonly reporter: Reporter | undefined;
  readonly onDecision: DecisionHook | undefined;
  readonly logger: RegistryLogger;
}

/** Tells the app and the issuers of decisions that have been made. Nothing here can change one. */
export class DecisionWatch {
  /** Whether anybody wants to hear of a call that is let in. */
  readonly hearsAllowed: boolean;
  private hasWarned = false;

  constructor(private readonly listeners: Listeners) {
    this.hearsAllowed = listeners.onDecision !== undefined;
  }

  allowed(question: Question): void {
    this.tell(question, undefined);
  }

  /** An error of the app's own hooks is no decision. */
  refused(question: Question, error: unknown): void {
    if (error instanceof KeymeshError) this.tell(question, error.code);
  }

  private tell({ caller, operation, place, request }: Question, error: ErrorCode | undefined): void {
    const { service, policyVersion, reporter, onDecision } = this.listeners;
    // Anybody can send a bad token, and an outage says nothing about the caller.
    const isReported = reporter && caller && error !== undefined && error !== 'unavailable';
    if (!isReported && !onDecision) return;
    try {
      const route = place?.routeOf(request);
      const facts = {
        sub: caller?.sub,
        role: caller?.role,
        actor: caller?.act?.sub,
        error,
        operation,
        route,
      };
      if (isReported) reporter.refused(facts);
      const outcome = onDecision?.({ allowed: !error, ...facts, service, policyVersion: policyVersion() });
      if (outcome) Promise.resolve(outcome).catch((failure: unknown) => this.warn(failure));
    } catch (failure) {
      this.warn(failure);
    }
  }

  /** Once, since a broken hook fails for every request. */
  private warn(failure: unknown): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    const cause = failure instanceof Error ? `: ${failure.message}` : '';
    this.listeners.logger.warn(
      `onDecision failed${cause}. No decision is affected, and this is said only once.`,
    );
  }
}
