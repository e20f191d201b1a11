import { KeymeshError } from '@keymesh/token';
import type { Attributes } from '@keymesh/token/policy';
import { httpRouteOf } from '../reports/decisions.js';
import { forCall, hasAttributes, type Place } from './attributes.js';
import { recordCaller } from './caller.js';
import { andThen, type Eventually, orElse } from './eventually.js';
import { Attempt } from './gate.js';
import { answerTo, type HttpAnswer } from './http.js';
import { readRule, type RouteRule } from './rule.js';
import { partsOf, type Verifier } from './verifier.js';

/** Where a platform's requests have attributes. `more` is what a handler gets after the request. */
export type Places = Partial<Record<Place, (request: never, ...more: never[]) => unknown>>;

const FIELDS_OF_REQUEST: Places = {
  params: (request: Attributes) => request.params,
  query: (request: Attributes) => request.query,
  body: (request: Attributes) => request.body,
};

/**
 * What every adapter does. The result sets `request.user` and gives nothing, or gives the answer that refuses the
 * request. A bad rule throws here, while the app starts.
 */
export function guardRoute(
  verifier: Verifier,
  rule: RouteRule,
  places = FIELDS_OF_REQUEST,
): (request: object, more?: unknown[]) => Eventually<HttpAnswer | undefined> {
  const { gate, grants, readToken } = partsOf(verifier);
  const access = readRule(rule, grants, Object.keys(places) as Place[]);
  if (access.operation !== undefined) gate.policy?.expect(access.operation);
  const ruleFor = hasAttributes(access)
    ? (...inputs: [object, ...unknown[]]) =>
        forCall(access, { inputs, read: (place) => places[place]?.(...(inputs as [never])) })
    : () => access;
  gate.watch?.addRoute(access);
  let hasMetRequest = false;
  return (request, more = []) => {
    // Middleware is not told where it is mounted.
    if (!hasMetRequest) gate.watch?.addRoute({ ...access, route: httpRouteOf(request) });
    hasMetRequest = true;
    return orElse<HttpAnswer | undefined>(
      () =>
        andThen(
          gate.admit(new Attempt(readToken(request), request, true), ruleFor(request, ...more)),
          (caller) => {
            recordCaller(request, caller);
            return undefined;
          },
        ),
      (error) => {
        if (error instanceof KeymeshError) return answerTo(error);
        // Express and Fastify would take a thrown `undefined`, or 'route', as leave to go on.
        throw error instanceof Error ? error : new Error('A Keymesh hook failed.', { cause: error });
      },
    );
  };
}

/** For Express and Fastify. The route cannot run unless `next` is called, however long a refusal takes to send. */
export function guardWithCallback<Response>(
  verifier: Verifier,
  rule: RouteRule,
  send: (response: Response, status: number, headers: Record<string, string>, body: string) => void,
): (request: object, response: Response, next: (error?: Error) => void) => void {
  const check = guardRoute(verifier, rule);
  return (request, response, next) => {
    const conclude = (refusal: HttpAnswer | undefined): void => {
      if (!refusal) {
        next();
        return;
      }
      // As text, so that no response schema reshapes it.
      const headers = { ...refusal.headers, 'Content-Type': 'application/json; charset=utf-8' };
      send(response, refusal.status, headers, JSON.stringify(refusal.body));
    };
    void orElse(
      () => andThen(check(request), conclude),
      (error) => next(error as Error),
    );
  };
}
