// An app's own global guards may run before Keymesh's, and expect `request.user`. A guard in front of them cannot
// supply it: once one guard has waited for anything, a context that the next opens with `AsyncLocalStorage.enterWith`
// no longer reaches the handler. So the caller is looked up before Nest starts on the call. That lets nobody in and
// keeps nobody out. The guard decides later, and only reuses what the app's hooks answered.
import { AsyncResource } from 'node:async_hooks';
import {
  type CheckedRule,
  andThen,
  Attempt,
  type Eventually,
  type Gate,
  hasAttributes,
  orElse,
  recordCaller,
  type TokenReader,
} from '@keymesh/verifier/engine';
import { contextOf, graphql } from '../transports/graphql.js';
import { http } from '../transports/http.js';
import { isObject, type Transport } from '../transports/transport.js';

const EARLY_ATTEMPT = Symbol('Keymesh early attempt');

interface Carrier {
  [EARLY_ATTEMPT]?: Attempt;
}

function carrierOf(transport: Transport, args: unknown[]): Carrier | undefined {
  const carrier = transport === graphql ? contextOf(args) : transport.userHolder(args);
  return isObject(carrier) ? carrier : undefined;
}

/** Removes it, so that a socket's next message cannot reuse what was looked up for this one. */
export function takeEarlyAttempt(transport: Transport, args: unknown[]): Attempt | undefined {
  const carrier = carrierOf(transport, args);
  const attempt = carrier?.[EARLY_ATTEMPT];
  if (attempt) carrier[EARLY_ATTEMPT] = undefined;
  return attempt;
}

/** For a call that one of several rules will meet, and it is not yet known which. */
export const ANY_CALLER: CheckedRule = { access: 'optional' };

/** For a rule with attributes. Only the guard reads those, since the call is not all there yet. */
const ANY_TOKEN: CheckedRule = { access: 'token' };

/** What to look up for a call that reaches one of these. */
export function accessOfAny(targets: readonly { readonly access: CheckedRule }[]): CheckedRule {
  const [first, ...others] = targets.map(({ access }) => access);
  if (first && others.length === 0) return hasAttributes(first) ? ANY_TOKEN : first;
  return targets.every(({ access }) => access.access === 'public') ? { access: 'public' } : ANY_CALLER;
}

/**
 * Before Nest 12, the calls on one connection share an async resource. A store that a guard enters there would still be
 * current in the next call, and reach its handler whenever Keymesh had to wait. This gives each call its own.
 */
export function inOwnContext<Result>(work: () => Result): Result {
  return new AsyncResource('keymesh').runInAsyncScope(work);
}

const ignore = (): undefined => undefined;

export class EarlyLookup {
  constructor(
    private readonly gate: Gate,
    private readonly readToken: TokenReader,
    /** Whether `request.user` holds the principal, and not a user of the app's. */
    private readonly userIsPrincipal: boolean,
    /** The option `lookUpEarly`. Without it, calls still get a context of their own. */
    readonly isOn: boolean,
  ) {}

  /** Runs `proceed` once the caller is known, or is known to be refused. */
  before<Result>(
    transport: Transport,
    args: unknown[],
    access: CheckedRule,
    proceed: () => Result,
  ): Eventually<Result> {
    return inOwnContext(() =>
      andThen(
        orElse(() => this.lookUp(transport, args, access), ignore),
        proceed,
      ),
    );
  }

  /** Sets `request.user`, or throws what the guard would. */
  lookUp(transport: Transport, args: unknown[], access: CheckedRule): Eventually<void> {
    const carrier = carrierOf(transport, args);
    if (!this.isOn || !carrier || access.access === 'public') return;
    const token = transport.token(args, this.readToken);
    // Express offers a request to each version of a route in turn.
    const earlier = transport === http ? carrier[EARLY_ATTEMPT] : undefined;
    const attempt =
      earlier && earlier.token === token
        ? earlier
        : new Attempt(token, transport.request(args), transport === http);
    carrier[EARLY_ATTEMPT] = attempt;
    const holder = transport.userHolder(args);
    return andThen(this.gate.identify(attempt), (principal) => {
      // Also for one whom the rule will refuse, so that a throttler can count by user.
      if (principal && this.userIsPrincipal) recordCaller(holder, { principal, user: principal });
      // Under an unknown rule a narrow token may yet pass, and must not get by the app's guards as nobody.
      const isUnknown = access === ANY_CALLER || (access === ANY_TOKEN && principal !== undefined);
      const found = isUnknown ? this.gate.lookUp(attempt) : this.gate.judge(attempt, access);
      return andThen(found, (caller) => caller && recordCaller(holder, caller));
    });
  }
}
