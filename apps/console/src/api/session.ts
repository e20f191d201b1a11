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
import { ApiError, hasCode, hasStatus, messageOf, type Method, type Send } from './request.js';

export type SessionState =
  | { readonly status: 'resuming' }
  | { readonly status: 'unreachable'; readonly reason: string }
  | { readonly status: 'signed-out'; readonly reason?: string }
  | { readonly status: 'signed-in'; readonly username: string };

const ADMIN_COOKIE = { cookie: true, audience: 'keymesh' } satisfies RefreshRequest;
/** An issuer may sign once more with a key before it hears that the key was revoked. */
const RENEWAL_PAUSES_MS = [0, 250, 1000];
const ENDED = 'Your session has ended. Sign in again to continue.';
const NEEDS_FACTOR = 'Your role now needs a second factor. Sign in again to continue.';
const NO_RIGHTS = 'This account is not an admin, and its role has no other right in the console.';

/** Not a wrong password or code, which is a 401 too, and must not be sent again. */
const isTokenRefused = (error: unknown): boolean => hasStatus(error, 401) && error.code.endsWith('_token');

/**
 * The admin's session. The access token lives in this object alone, and the refresh token in a cookie that
 * scripts cannot read. Only a refused refresh ends the session: an outage never does.
 */
export class Session {
  state: SessionState = { status: 'resuming' };
  onChange: ((state: SessionState) => void) | undefined;
  /** Lets the user `stepUp` with one of these methods. False if they decline. */
  askToStepUp: ((methods: readonly string[]) => Promise<boolean>) | undefined;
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
    await this.call('POST', '/logout', {});
    await this.#renewal?.catch(() => undefined);
    await this.#dropCookies();
    this.#end(undefined);
  }

  /** Calls the API as the admin. A 401 means that the route did not run, so any method is safe to repeat. */
  async call<Answer = void>(method: Method, path: string, body?: object, ifMatch?: number): Promise<Answer> {
    for (let attempt = 0; ; attempt++) {
      const token = this.#token;
      if (token === undefined) throw new ApiError(401, 'missing_token', ENDED);
      try {
        return (await this.send(method, path, { token, body, ifMatch })) as Answer;
      } catch (error) {
        if (hasStatus(error, 403) && (await this.#lacksRights(token))) await this.#turnAway(token);
        const pause = RENEWAL_PAUSES_MS[attempt];
        if (pause === undefined) throw error;
        if (hasCode(error, 'insufficient_user_authentication')) {
          if (await this.askToStepUp?.((await this.stepUpOptions()).methods)) continue;
          throw new Error('Nothing was changed, because this needs a recent second factor.', {
            cause: error,
          });
        }
        if (!isTokenRefused(error)) throw error;
        if (pause > 0) await new Promise((resolve) => setTimeout(resolve, pause));
        if (this.#token === token) await this.#renew();
      }
    }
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
    // If this fails, the next visit finds the cookie and is turned away again.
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
    this.#enter({ status: 'signed-in', username: String(decodeToken(token)?.claims.sub) });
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
