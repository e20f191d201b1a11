import { checkRealm, checkStepUp, KeymeshError, SERVICE_PREFIX } from '@keymesh/token';
import { isPending, type Principal, tokenOf } from '../verifier/principal.js';
import type { Manner, TokenVerifier } from '../verifier/token-verifier.js';
import { badOption } from '../verifier/verifier-options.js';
import type { Access } from './access-rules.js';
import { type Caller, principalOfCaller, ResolvedCaller } from './caller.js';
import { askFallback, claimsToBeOurs, type Fallback } from './fallback.js';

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

export interface GateOptions {
  readonly realm?: string | readonly string[];
  readonly resolveUser?: (subject: string, principal: never) => unknown;
  readonly fallback?: Fallback;
}

/** What the gate and the app's hooks need of a transport. `args` are the context's arguments. */
export interface Origin {
  readonly manner?: Manner;
  request(args: unknown[]): unknown;
  /** What the handlers of one request share, where a request can reach several. */
  scope?(args: unknown[]): unknown;
}

/** What the hooks said for one request. */
interface Answers {
  readonly token: string | undefined;
  fallback?: Promise<Principal | undefined>;
  user?: Promise<unknown>;
}

/** Who was turned away although their token was good. */
const refusedPrincipals = new WeakMap<object, Principal>();

/** The one decision that every transport asks for: authentication, the role, step-up, then the app's user. */
export class Gate {
  readonly decisions = Object.fromEntries(OUTCOMES.map((outcome) => [outcome, 0])) as Record<Outcome, number>;
  private readonly answers = new WeakMap<object, Answers>();
  private readonly hasHooks: boolean;

  constructor(
    private readonly verifier: TokenVerifier,
    private readonly options: GateOptions = {},
  ) {
    for (const name of ['resolveUser', 'fallback'] as const) {
      if (!['undefined', 'function'].includes(typeof options[name]))
        throw badOption(name, 'must be a function');
    }
    this.hasHooks = Boolean(options.resolveUser ?? options.fallback);
  }

  /**
   * Undefined lets in a caller without a token. A refusal is a `KeymeshError`. Synchronous on a cache hit, unless
   * the app has hooks.
   */
  admit(
    access: Access,
    token: string | undefined,
    origin: Origin,
    args: unknown[],
  ): Caller | undefined | Promise<Caller | undefined> {
    if (this.hasHooks) return this.admitWithHooks(access, token, origin, args);
    try {
      if (token === undefined) {
        this.admitAnonymous(access);
        return undefined;
      }
      const checked = this.verifier.check(token, origin.manner);
      return isPending(checked) ? this.admitNew(access, checked) : this.admitKnown(access, checked);
    } catch (error) {
      throw this.count(error);
    }
  }

  /**
   * The usual request, with a seen token in its `Authorization` header. It makes the same checks as `admit`, and can
   * only say yes: after undefined, nothing has been counted, and `admit` decides.
   */
  admitAtOnce(access: Access, header: unknown): Principal | undefined {
    if (this.hasHooks || typeof header !== 'string') return undefined;
    try {
      const principal = this.verifier.checkAtOnce(header);
      if (!principal) return undefined;
      this.admitKnown(access, principal);
      this.verifier.cache.hits++;
      return principal;
    } catch {
      return undefined;
    }
  }

  /** After the app's own code has taken its time: throws if the token has ended meanwhile. */
  confirm(caller: Caller | undefined): Promise<void> | undefined {
    const principal = principalOfCaller(caller);
    if (!principal || tokenOf(principal) === undefined) return undefined;
    const catchingUp = this.verifier.source.catchUp?.();
    if (catchingUp) return catchingUp.then(() => this.verifier.checkStanding(principal));
    this.verifier.checkStanding(principal);
    return undefined;
  }

  /** Who got this refusal, if they are known and `request.user` would hold their principal. */
  refusedCaller(error: unknown): Caller | undefined {
    return this.options.resolveUser ? undefined : refusedPrincipals.get(error as object);
  }

  private admitAnonymous({ access }: Access): void {
    if (access !== 'optional') {
      throw new KeymeshError('missing_token', 'A token is needed. Send it as Authorization: Bearer <token>.');
    }
    this.decisions.anonymous++;
  }

  private admitKnown(access: Access, principal: Principal): Principal {
    this.authorize(access, principal);
    this.decisions.allowed++;
    return principal;
  }

  private async admitNew(access: Access, checked: Promise<Principal>): Promise<Principal> {
    try {
      return this.admitKnown(access, await checked);
    } catch (error) {
      throw this.count(error);
    }
  }

  private async admitWithHooks(
    access: Access,
    token: string | undefined,
    origin: Origin,
    args: unknown[],
  ): Promise<Caller | undefined> {
    try {
      const answers = this.answersFor(origin.scope?.(args), token);
      const principal = await this.identify(answers, origin, args);
      if (!principal) {
        this.admitAnonymous(access);
        return undefined;
      }
      this.authorize(access, principal);
      const caller = await this.resolve(access, principal, answers);
      this.decisions.allowed++;
      return caller;
    } catch (error) {
      throw this.count(error);
    }
  }

  private answersFor(scope: unknown, token: string | undefined): Answers {
    if (typeof scope !== 'object' || scope === null) return { token };
    let answers = this.answers.get(scope);
    if (!answers || answers.token !== token) this.answers.set(scope, (answers = { token }));
    return answers;
  }

  private async identify(answers: Answers, origin: Origin, args: unknown[]): Promise<Principal | undefined> {
    const { token } = answers;
    const { fallback } = this.options;
    let refusal: Error | undefined;
    try {
      if (token !== undefined) return await this.verifier.check(token, origin.manner);
    } catch (error) {
      if (!fallback || claimsToBeOurs(token ?? '')) throw error;
      refusal = error as Error;
    }
    const principal =
      fallback && (await (answers.fallback ??= askFallback(fallback, origin.request(args), token)));
    if (!principal && refusal) throw refusal;
    if (principal && this.verifier.realms) checkRealm(principal, this.verifier.realms);
    return principal;
  }

  private authorize({ roles, operation, stepUp }: Access, principal: Principal): void {
    try {
      if (roles && !roles.includes(principal.role)) {
        const need = operation ? `the operation ${operation}` : `the role ${roles.join(' or ')}`;
        throw new KeymeshError(
          'forbidden',
          `This needs ${need}, and the token has the role ${principal.role.slice(0, 64)}.`,
        );
      }
      if (stepUp) checkStepUp(principal, stepUp, this.verifier.clock.now() / 1000, this.verifier.clockSkew);
    } catch (error) {
      refusedPrincipals.set(error as Error, principal);
      throw error;
    }
  }

  private async resolve({ roles }: Access, principal: Principal, answers: Answers): Promise<Caller> {
    const { resolveUser, realm } = this.options;
    if (!resolveUser) return principal;
    if (principal.sub.startsWith(SERVICE_PREFIX)) {
      // Any other handler was written for a user, and may act on `undefined` as if it were one.
      if (roles) return new ResolvedCaller(principal, undefined);
      throw new KeymeshError('forbidden', "This needs a user's token. No rule here names a service's role.");
    }
    const subject = principal.sub.slice(typeof realm === 'string' ? realm.length + 1 : 0);
    const user = await (answers.user ??= new Promise((found) =>
      found(resolveUser(subject, principal as never)),
    ));
    // False is how Passport, and `user.active && user`, say the same.
    if (user === null || user === undefined || user === false) {
      throw new KeymeshError('invalid_token', "The token's user is not known here. Log in again.");
    }
    await this.confirm(principal);
    return new ResolvedCaller(principal, user);
  }

  private count(error: unknown): unknown {
    if (error instanceof KeymeshError && error.code in this.decisions)
      this.decisions[error.code as Outcome]++;
    return error;
  }
}
