import type {
  FactorProof,
  LoginRequest,
  PasskeyChallenge,
  RefreshRequest,
  SecondFactorRequired,
  StepUpOptions,
  TokenAnswer,
  WebAuthnJson,
} from '@keymesh/api';
import { decodeToken } from '@keymesh/token/inspect';
import {
  ApiError,
  failureOfChange,
  hasCode,
  hasStatus,
  messageOf,
  type Method,
  type RequestOptions,
  type Send,
} from './request.js';

export type SessionState =
  | { readonly status: 'resuming' }
  | { readonly status: 'unreachable'; readonly reason: string }
  | { readonly status: 'signed-out'; readonly reason?: string }
  | { readonly status: 'signed-in'; readonly username: string; readonly role: string };

const ADMIN_COOKIE = { cookie: true, audience: 'keymesh' } satisfies RefreshRequest;
/** An issuer may sign once more with a key before it hears that the key was revoked. */
const RENEWAL_PAUSES_MS = [0, 250, 1000];
const ENDED = 'Your session has ended. Sign in again to continue.';
const SIGNED_OUT_ELSEWHERE = 'You have signed out in another tab.';
const NEEDS_FACTOR = 'Your role now needs a second factor. Sign in again to continue.';
export const NO_RIGHTS = 'This account is not an admin, and its role has no other right in the console.';

/** Not a wrong password or code, which is a 401 too, and must not be sent again. */
const isTokenRefused = (error: unknown): boolean => hasStatus(error, 401) && error.code.endsWith('_token');

/**
 * The admin's session. The access token lives in this object alone, and the refresh token in a cookie that
 * scripts cannot read. Only a refused refresh ends the session: an outage or a 403 never does.
 */
export class Session {
  state: SessionState = { status: 'resuming' };
  onChange: ((state: SessionState) => void) | undefined;
  /** Lets the user `stepUp` with one of these methods. False if they decline. */
  askToStepUp: ((methods: readonly string[]) => Promise<boolean>) | undefined;
  /** Lets the other tabs know, which then call `signedOutElsewhere`. */
  onSignOut: (() => void) | undefined;
  readonly #watchers = new Set<() => void>();
  #token: string | undefined;
  #renewal: Promise<void> | undefined;

  constructor(private readonly send: Send) {}

  /** Picks up the session that the cookie holds, if there is one. */
  async resume(): Promise<void> {
    try {
      await this.#renew();
    } catch (error) {
      if (this.state.status !== 'signed-out')
        this.#enter({ status: 'unreachable', reason: messageOf(error) });
    }
  }

  /** Gives the issuer's demand, if the password is right but not enough. */
  async signIn(username: string, password: string): Promise<SecondFactorRequired | undefined> {
    const body: LoginRequest = { username, password, ...ADMIN_COOKIE };
    try {
      await this.admit((await this.send('POST', '/login', { body })) as TokenAnswer);
      return undefined;
    } catch (error) {
      if (hasCode(error, 'second_factor_required')) return error.answer as SecondFactorRequired;
      throw error;
    }
  }

  async signInWithPasskey(sign: (options: WebAuthnJson) => Promise<WebAuthnJson>): Promise<void> {
    const begun = (await this.send('POST', '/login/passkey/options', { body: {} })) as PasskeyChallenge;
    const body = { challenge: begun.challenge, passkey: await sign(begun.passkey_options), ...ADMIN_COOKIE };
    await this.admit((await this.send('POST', '/login/passkey', { body })) as TokenAnswer);
  }

  /** Takes the answer to a login's last step. */
  async admit(answer: TokenAnswer): Promise<void> {
    if (await this.#lacksRights(answer.token)) await this.#turnAway(answer.token);
    else this.#accept(answer);
  }

  /** Throws if the issuer could not end the session, because the cookie would then still open it. */
  async signOut(): Promise<void> {
    await this.#request('POST', '/logout', { body: {} }, true).catch((error: unknown) => {
      this.#tellWatchers();
      throw error;
    });
    await this.#renewal?.catch(() => undefined);
    await this.#dropCookies();
    this.#end(undefined);
    this.onSignOut?.();
  }

  async signedOutElsewhere(): Promise<void> {
    if (this.state.status === 'signed-out') return;
    this.#end(SIGNED_OUT_ELSEWHERE);
    // A refresh that was under way would sign this tab in again.
    await this.#renewal?.then(
      () => this.#end(SIGNED_OUT_ELSEWHERE),
      () => undefined,
    );
  }

  /** Calls `reload` whenever what was read may no longer hold, until the result is called. */
  watch(reload: () => void): () => void {
    this.#watchers.add(reload);
    return () => this.#watchers.delete(reload);
  }

  /** Calls the API as the admin. However a change ends, the watchers hear of it. It may end in a `LostAnswer`. */
  async call<Answer = void>(
    method: Method,
    path: string,
    body?: object,
    ifMatch?: RequestOptions['ifMatch'],
  ): Promise<Answer> {
    const isChange = method !== 'GET';
    try {
      return (await this.#request(method, path, { body, ifMatch }, isChange)) as Answer;
    } finally {
      if (isChange) this.#tellWatchers();
    }
  }

  /** A POST that changes nothing which a screen shows, such as a preview. */
  async ask<Answer>(path: string, body: object): Promise<Answer> {
    return (await this.#request('POST', path, { body }, false)) as Answer;
  }

  async stepUpOptions(): Promise<StepUpOptions> {
    return (await this.#presentCookie('/refresh/step-up/options')) as StepUpOptions;
  }

  /** It voids the refresh token at once, so no refresh may be under way meanwhile. */
  async stepUp(proof: FactorProof): Promise<void> {
    while (this.#renewal) await this.#renewal.catch(() => undefined);
    const raised = this.#presentCookie('/refresh/step-up', proof).then((answer) => this.#accept(answer));
    this.#renewal = raised.catch(() => undefined).finally(() => (this.#renewal = undefined));
    await raised;
  }

  /** A 401 means that the route did not run, so any method is safe to repeat. */
  async #request(method: Method, path: string, options: RequestOptions, isChange: boolean): Promise<unknown> {
    for (let attempt = 0; ; attempt++) {
      const token = this.#token;
      if (token === undefined) throw new ApiError(401, 'missing_token', ENDED);
      try {
        return await this.send(method, path, { ...options, token });
      } catch (error) {
        const pause = RENEWAL_PAUSES_MS[attempt];
        const wantsFactor = hasCode(error, 'insufficient_user_authentication');
        if (pause === undefined || !(wantsFactor || isTokenRefused(error)))
          throw isChange ? failureOfChange(error) : error;
        // A read wants a factor only if the role has come to need one, which a refresh then tells.
        if (wantsFactor && method !== 'GET') {
          if (await this.askToStepUp?.((await this.stepUpOptions()).methods)) continue;
          throw new Error('Nothing was changed, because this needs a recent second factor.', {
            cause: error,
          });
        }
        if (pause > 0) await new Promise((resolve) => setTimeout(resolve, pause));
        if (this.#token === token) await this.#renew();
      }
    }
  }

  #tellWatchers(): void {
    for (const reload of this.#watchers) reload();
  }

  async #presentCookie(path: string, proof?: FactorProof): Promise<unknown> {
    try {
      return await this.send('POST', path, { body: { ...proof, ...ADMIN_COOKIE } });
    } catch (error) {
      if (isTokenRefused(error)) this.#end(ENDED);
      throw error;
    }
  }

  #renew(): Promise<void> {
    return (this.#renewal ??= this.#refresh().finally(() => (this.#renewal = undefined)));
  }

  async #refresh(): Promise<void> {
    const request = (): Promise<unknown> => this.send('POST', '/refresh', { body: ADMIN_COOKIE });
    try {
      // A lost answer may have spent the refresh token, and only a prompt retry gets its successor.
      this.#accept(
        await request().catch((error: unknown) => {
          if (hasStatus(error, 0)) return request();
          throw error;
        }),
      );
    } catch (error) {
      if (hasCode(error, 'insufficient_user_authentication')) this.#end(NEEDS_FACTOR);
      else if (hasStatus(error, 401)) this.#end(this.state.status === 'signed-in' ? ENDED : undefined);
      throw error;
    }
  }

  /** Anyone may log in for the issuer's audience. This route takes every role that has some right there. */
  async #lacksRights(token: string): Promise<boolean> {
    return hasStatus(await this.send('GET', '/roles', { token }).catch((error: unknown) => error), 403);
  }

  async #turnAway(token: string): Promise<void> {
    // If this fails, the next visit finds the cookie, and a console with nothing but the account's own factors.
    await this.send('POST', '/logout', { token, body: {} }).catch(() => undefined);
    await this.#dropCookies();
    this.#end(NO_RIGHTS);
  }

  /** Only this route is sent the cookies, so only it can clear them all. */
  async #dropCookies(): Promise<void> {
    await this.send('POST', '/refresh/logout', { body: ADMIN_COOKIE }).catch(() => undefined);
  }

  #accept(answer: unknown): void {
    const { token } = answer as TokenAnswer;
    this.#token = token;
    // Tabs share the cookie, so a refresh can come back as whoever signed in last.
    const { sub, role } = decodeToken(token)?.claims ?? {};
    const before = this.state;
    this.#enter({ status: 'signed-in', username: String(sub), role: String(role) });
    if (before.status === 'signed-in' && before.role !== String(role)) this.#tellWatchers();
  }

  #end(reason: string | undefined): void {
    this.#token = undefined;
    this.#enter({ status: 'signed-out', reason });
  }

  #enter(state: SessionState): void {
    this.state = state;
    this.onChange?.(state);
  }
}
