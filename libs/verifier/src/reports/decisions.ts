import type { RegistryLogger } from '@keymesh/registry';
import { type Claims, type ErrorCode, KeymeshError } from '@keymesh/token';
import type { Reporter } from './reporter.js';
import type { ListedRoute } from './route-list.js';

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

/** What a decision was about. */
export interface Question {
  readonly caller: Pick<Claims, 'sub' | 'role' | 'act'> | undefined;
  readonly operation: string | undefined;
  /** As in `StockController.list`. */
  readonly handler?: string;
  readonly request?: unknown;
}

interface Listeners {
  readonly service: string;
  readonly hasOwnPolicy: boolean;
  readonly policyVersion: () => number | undefined;
  readonly reporter: Reporter | undefined;
  readonly onDecision: ((decision: Decision) => unknown) | undefined;
  readonly logger: RegistryLogger;
}

/** The route that a request was matched to, as Express or Fastify has it. The visitor's own URL plays no part. */
export function httpRouteOf(request: unknown): string | undefined {
  const { method, route, routeOptions } = Object(request) as {
    method?: string;
    route?: { path?: unknown };
    routeOptions?: { url?: unknown };
  };
  const path = route?.path ?? routeOptions?.url;
  return typeof path === 'string' ? `${method} ${path}` : undefined;
}

/** Tells the app and the issuers of the rules, and of decisions that have been made. Nothing here can change one. */
export class DecisionWatch {
  /** Whether anybody wants to hear of a call that is let in. */
  readonly hearsAllowed: boolean;
  private readonly routesOfHandler = new Map<string, string[]>();
  private hasWarned = false;

  constructor(private readonly listeners: Listeners) {
    this.hearsAllowed = listeners.onDecision !== undefined;
  }

  addRoute(listed: ListedRoute & { readonly attributes?: { readonly names?: readonly string[] } }): void {
    const { handler, route, operation, attributes = { names: [] } } = listed;
    if (handler && route)
      this.routesOfHandler.set(handler, [...(this.routesOfHandler.get(handler) ?? []), route]);
    const ownPolicy = this.listeners.hasOwnPolicy && operation !== undefined;
    const attributeNames = operation === undefined || ownPolicy ? undefined : attributes.names;
    this.listeners.reporter?.routes.add({ ...listed, ownPolicy, attributeNames });
  }

  /** For a check in code, which shows only when it runs. */
  addOperation(operation: string, own: { holdersOf(operation: string): readonly string[] }): void {
    const { reporter, hasOwnPolicy } = this.listeners;
    if (!reporter?.routes.isNewOperation(operation)) return;
    this.addRoute({
      access: 'operation',
      operation,
      attributes: {},
      roles: hasOwnPolicy ? own.holdersOf(operation) : undefined,
    });
  }

  allowed(question: Question): void {
    this.tell(question, undefined);
  }

  /** An error of the app's own hooks is no decision. */
  refused(question: Question, error: unknown): void {
    if (error instanceof KeymeshError) this.tell(question, error.code);
  }

  private tell(question: Question, error: ErrorCode | undefined): void {
    const { caller, operation } = question;
    const { service, policyVersion, reporter, onDecision } = this.listeners;
    // Anybody can send a bad token, and an outage says nothing about the caller.
    const isReported = reporter && caller && error !== undefined && error !== 'unavailable';
    if (!isReported && !onDecision) return;
    try {
      const route = this.routeOf(question);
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

  private routeOf({ handler, request }: Question): string | undefined {
    const matched = httpRouteOf(request);
    if (handler === undefined) return matched;
    const routes = this.routesOfHandler.get(handler);
    return routes?.find((route) => route === matched) ?? routes?.[0] ?? handler;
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
