import {
  checkRealm,
  checkScope,
  checkStepUp,
  hasApiKeyPrefix,
  KeymeshError,
  SERVICE_PREFIX,
} from '@keymesh/token';
import type { DecisionWatch, Question } from '../reports/decisions.js';
import type { Authenticator, Recipient } from './authenticator.js';
import type { Caller } from './caller.js';
import { andThen, type Eventually, Once, orElse } from './eventually.js';
import { claimsToBeOurs, type Fallback, principalFromFallback } from './fallback.js';
import { type FleetPolicy, forbidden } from './fleet-policy.js';
import { type ApiKeysOption, readApiKeys } from './key-issuers.js';
import { KeyTokens } from './key-tokens.js';
import { checkHook } from './options.js';
import { type Principal, tokenOf } from './principal.js';
import { asksForRole, type CheckedRule } from './rule.js';

const OUTCOMES = [
  'allowed',
  'anonymous',
  'missing_token',
  'invalid_token',
  'expired_token',
  'revoked_token',
  'insufficient_user_authentication',
  'forbidden',
  'unavailable',
] as const;

type Outcome = (typeof OUTCOMES)[number];

type Demands = Partial<CheckedRule>;

export interface GateOptions {
  readonly realm?: string | readonly string[];
  readonly resolveUser?: (subject: string, principal: never, call: { request: unknown }) => unknown;
  readonly apiKeys?: ApiKeysOption;
  readonly fallback?: Fallback;
}

function requireListedRole(principal: Principal, { access, roles, operation }: Demands): void {
  if (!roles || roles.includes(principal.role)) return;
  if (operation !== undefined && access !== 'roles') throw forbidden(`the operation ${operation}`, principal);
  throw forbidden(roles.length === 0 ? 'several roles at once' : `the role ${roles.join(' or ')}`, principal);
}

/** One request's token, and what has been found out about it. A request that meets several rules asks each hook once. */
export class Attempt {
  readonly identity = new Once<Principal | undefined>();
  readonly user = new Once<unknown>();
  /** Private, so that logging a request that holds its attempt does not show the token. */
  readonly #token: string | undefined;

  constructor(
    token: string | undefined,
    /** What the app's hooks are given. */
    readonly request: unknown,
    /** Whether a signature check may wait for the end of this turn. Messages must keep their order, so only on HTTP. */
    readonly mayWait = false,
  ) {
    this.#token = token;
  }

  get token(): string | undefined {
    return this.#token;
  }
}

function questionOf({ identity, request }: Attempt, { operation }: Demands, handler?: string): Question {
  return { caller: identity.value, operation, handler, request };
}

/** Makes every decision: who is calling, whether the rule lets them in, and which of the app's users they are. */
export class Gate {
  readonly decisions = Object.fromEntries(OUTCOMES.map((outcome) => [outcome, 0])) as Record<Outcome, number>;
  private readonly keyTokens: KeyTokens | undefined;

  constructor(
    readonly authenticator: Authenticator,
    private readonly options: GateOptions = {},
    /** With `policy: 'fleet'`. A literal policy is in each rule's `roles` already. */
    readonly policy?: FleetPolicy,
    /** Absent when nobody is to hear of its decisions. */
    readonly watch?: DecisionWatch,
  ) {
    checkHook('resolveUser', options.resolveUser);
    checkHook('fallback', options.fallback);
    const issuer = readApiKeys(options.apiKeys);
    this.keyTokens = issuer && new KeyTokens(issuer, authenticator);
  }

  /** For a token that comes with no request, and so meets none of the app's hooks. */
  async verify(token: string, access: Demands, recipient?: Recipient): Promise<Principal> {
    const isKey = typeof token === 'string' && hasApiKeyPrefix(token);
    let principal: Principal;
    try {
      principal = await (isKey
        ? this.authenticateKey(token, recipient)
        : this.authenticator.authenticate(token, recipient));
    } catch (error) {
      this.watch?.refused({ caller: undefined, operation: access.operation }, error);
      throw error;
    }
    this.decide(principal, access);
    return principal;
  }

  /** `authorize`, where that is the last word on a caller. */
  decide(caller: Principal, rule: Demands): void {
    const { operation } = rule;
    try {
      this.authorize(caller, rule);
    } catch (error) {
      this.watch?.refused({ caller, operation }, error);
      throw error;
    }
    if (this.watch?.hearsAllowed) this.watch.allowed({ caller, operation });
  }

  /** Gives the caller, or undefined for one who is let in without a token. A refusal is a `KeymeshError`. */
  admit(attempt: Attempt, access: CheckedRule, handler?: string): Eventually<Caller | undefined> {
    // The token can expire or be revoked, and the policy can change, while the app's own code runs.
    const mayBeStale = attempt.identity.hasStarted || this.options.resolveUser !== undefined;
    return orElse(
      () =>
        andThen(this.judge(attempt, access), (caller) =>
          andThen(mayBeStale ? this.recheck(caller) : undefined, () => {
            if (mayBeStale && caller) this.policy?.authorize(caller.principal, access);
            this.decisions[caller ? 'allowed' : 'anonymous']++;
            if (this.watch?.hearsAllowed) this.watch.allowed(questionOf(attempt, access, handler));
            return caller;
          }),
        ),
      (error) => {
        if (error instanceof KeymeshError && error.code in this.decisions) {
          this.decisions[error.code as Outcome]++;
        }
        this.watch?.refused(questionOf(attempt, access, handler), error);
        throw error;
      },
    );
  }

  /** `admit` without its last look at the token, and without counting. It is not enough to let a request in. */
  judge(attempt: Attempt, access: CheckedRule): Eventually<Caller | undefined> {
    return andThen(this.identify(attempt), (principal) => {
      if (!principal) {
        if (access.access === 'optional') return undefined;
        throw new KeymeshError(
          'missing_token',
          'A token is needed. Send it as Authorization: Bearer <token>.',
        );
      }
      this.authorize(principal, access);
      return andThen(this.findUser(principal, attempt, access), (user) => ({ principal, user }));
    });
  }

  /** Who is calling, before it is known which rule they must meet. It lets nobody in. */
  lookUp(attempt: Attempt): Eventually<Caller | undefined> {
    return andThen(
      this.identify(attempt),
      (principal) =>
        principal &&
        andThen(this.findUser(principal, attempt, { access: 'token' }), (user) => ({ principal, user })),
    );
  }

  /** The token's principal, or else the one that `fallback` names. */
  identify(attempt: Attempt): Eventually<Principal | undefined> {
    const { token } = attempt;
    return attempt.identity.run(() => {
      if (token === undefined) return this.askFallback(attempt);
      if (hasApiKeyPrefix(token)) return this.authenticateKey(token);
      return orElse(
        () => this.authenticator.authenticate(token, undefined, attempt.mayWait),
        (refusal) => {
          // A refused token that looks like Keymesh's, by ES256 and a UUID for `iss`, never goes to `fallback`.
          if (!this.options.fallback || claimsToBeOurs(token)) throw refusal;
          return andThen(this.askFallback(attempt), (principal) => {
            if (!principal) throw refusal;
            return principal;
          });
        },
      );
    });
  }

  /** Throws `forbidden` for the wrong scope or role, and then asks for a step-up if the login was too weak or too long ago. */
  authorize(principal: Principal, rule: Demands): void {
    // A narrow token passes only a rule that names one of its operations.
    checkScope(principal, rule.operation);
    // The fleet's policy judges the role in the next step, where a role that includes a listed one will do.
    if (!this.policy) requireListedRole(principal, rule);
    this.checkWhatCanLapse(principal, rule);
  }

  /** The parts of a rule that a principal can cease to meet: the fleet's policy changes, and a login grows old. */
  checkWhatCanLapse(principal: Principal, rule: Demands): void {
    const { clock, clockSkew, source } = this.authenticator;
    if (this.policy) {
      // A token's own checks have seen to it that the mirror is current. One from `fallback` has had none.
      const isFromFallback = this.options.fallback !== undefined && tokenOf(principal) === undefined;
      if (isFromFallback && asksForRole(rule)) source.assertReady();
      this.policy.authorize(principal, rule);
    }
    if (rule.stepUp) checkStepUp(principal, rule.stepUp, clock.now() / 1000, clockSkew);
  }

  /** Good or bad, a key is never offered to `fallback`. */
  private authenticateKey(key: string, recipient?: Recipient): Eventually<Principal> {
    // Where keys are off, it is refused as the malformed token that it is.
    return (this.keyTokens ?? this.authenticator).authenticate(key, recipient);
  }

  private askFallback({ request, token }: Attempt): Eventually<Principal | undefined> {
    const { fallback } = this.options;
    const { realms } = this.authenticator.self;
    return andThen(fallback?.(request, token), (found) => {
      const principal = principalFromFallback(found);
      if (principal && realms) checkRealm(principal, realms);
      // A process that was paused may have missed a policy.
      return andThen(principal && this.policy && this.authenticator.source.catchUp?.(), () => principal);
    });
  }

  private findUser(principal: Principal, attempt: Attempt, access: CheckedRule): Eventually<unknown> {
    const { resolveUser, realm } = this.options;
    if (!resolveUser) return principal;
    if (principal.sub.startsWith(SERVICE_PREFIX)) {
      // A handler whose rule names no role was written for a user, and may act on `undefined` as if it were one.
      if (asksForRole(access)) return undefined;
      throw new KeymeshError('forbidden', "This needs a user's token. No rule here names a service's role.");
    }
    return attempt.user.run(() => {
      const subject = principal.sub.slice(typeof realm === 'string' ? realm.length + 1 : 0);
      return andThen(resolveUser(subject, principal as never, { request: attempt.request }), (user) => {
        // False is how Passport, and `user.active && user`, say the same.
        if (user !== null && user !== undefined && user !== false) return user;
        throw new KeymeshError('invalid_token', "The token's user is not known here. Log in again.");
      });
    });
  }

  /** A principal from `fallback` has no token that could end. */
  private recheck(caller: Caller | undefined): Eventually<void> {
    return caller && tokenOf(caller.principal) !== undefined
      ? this.authenticator.recheck(caller.principal)
      : undefined;
  }
}
