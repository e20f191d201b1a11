import { type Auth, type AuthState, createAuth, type SecondStep } from '@keymesh/browser';
import {
  ApiError,
  failureOfChange,
  fetchArguments,
  hasCode,
  hasStatus,
  type Method,
  noAnswer,
  readAnswer,
  type RequestOptions,
} from './request.js';

export type SessionState =
  | { readonly status: 'resuming' }
  | { readonly status: 'unreachable'; readonly reason: string }
  | { readonly status: 'signed-out'; readonly reason?: string }
  | { readonly status: 'signed-in'; readonly username: string; readonly role: string };

const REASONS = {
  logout: undefined,
  logout_in_other_tab: 'You have signed out in another tab.',
  ended: 'Your session has ended. Sign in again to continue.',
  second_factor_required: 'Your role now needs a second factor. Sign in again to continue.',
};
export const NO_RIGHTS = 'This account is not an admin, and its role has no other right in the console.';

function shown(state: AuthState): SessionState {
  switch (state.status) {
    case 'loading':
      return { status: 'resuming' };
    case 'unreachable':
      return { status: 'unreachable', reason: state.error.message };
    case 'signed-out':
      return { status: 'signed-out', reason: state.reason && REASONS[state.reason] };
    case 'signed-in':
      return { status: 'signed-in', username: state.user.sub, role: state.user.role };
  }
}

/** What the console adds to a browser's session: who may come in, the step-up dialog, and reloads after a change. */
export class Session {
  readonly auth: Auth;
  state: SessionState = { status: 'resuming' };
  /** Lets the user step up with one of these methods. False if they decline. */
  askToStepUp: ((methods: readonly string[]) => Promise<boolean>) | undefined;
  readonly #watchers = new Set<() => void>();
  #onChange: ((state: SessionState) => void) | undefined;

  constructor(
    private readonly issuer: URL,
    fetch: (request: Request) => Promise<Response>,
  ) {
    const onStepUp = ({ method }: Request): Promise<boolean> => this.#stepUp(method);
    this.auth = createAuth({ url: issuer, audience: 'keymesh', fetch, onStepUp });
  }

  /** Picks up the session that the cookie holds, and reports each state until the result is called. */
  start(onChange: (state: SessionState) => void): () => void {
    this.#onChange = onChange;
    return this.auth.onChange((state) => {
      // Only `admit` leads away from the sign-in page.
      if (this.state.status !== 'signed-out') this.#enter(shown(state));
    });
  }

  /** Gives the second step, if the password is right but not enough. */
  async signIn(username: string, password: string): Promise<SecondStep | undefined> {
    const step = await this.auth.login({ username, password });
    if (!step) await this.admit();
    return step;
  }

  /** Follows a login's last step. Anyone may log in for the issuer's audience, but /roles needs some right there. */
  async admit(): Promise<void> {
    const answer = await this.#request('GET', '/roles', {}, false).catch((error: unknown) => error);
    if (!hasStatus(answer, 403)) {
      this.#enter(shown(this.auth.state));
      return;
    }
    // If this fails, the next visit finds the cookie, and a console with nothing but the account's own factors.
    await this.auth.logout().catch(() => undefined);
    this.#enter({ status: 'signed-out', reason: NO_RIGHTS });
  }

  /** Throws if the issuer could not end the session, because the cookie would then still open it. */
  async signOut(): Promise<void> {
    await this.auth.logout().catch((error: unknown) => {
      this.#tellWatchers();
      throw failureOfChange(error);
    });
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

  async #request(method: Method, path: string, options: RequestOptions, isChange: boolean): Promise<unknown> {
    if (this.auth.state.status !== 'signed-in') throw new ApiError(401, 'missing_token', REASONS.ended);
    const failure = (error: unknown): unknown => (isChange ? failureOfChange(error) : error);
    const response = await this.auth
      .fetch(...fetchArguments(this.issuer, method, path, options))
      .catch((error: unknown) => {
        // An ApiError is of the refresh, so the route has not run.
        throw error instanceof ApiError ? error : failure(noAnswer());
      });
    return readAnswer(response).catch((error: unknown) => {
      if (method !== 'GET' && hasCode(error, 'insufficient_user_authentication'))
        throw new Error('Nothing was changed, because this needs a recent second factor.', { cause: error });
      throw failure(error);
    });
  }

  async #stepUp(method: string): Promise<boolean> {
    if (method !== 'GET')
      return (await this.askToStepUp?.((await this.auth.stepUpOptions()).methods)) ?? false;
    // A read wants a factor only if the role has come to need one, which a refresh then tells.
    await this.auth.refresh();
    return true;
  }

  #tellWatchers(): void {
    for (const reload of this.#watchers) reload();
  }

  #enter(state: SessionState): void {
    const before = this.state;
    this.state = state;
    this.#onChange?.(state);
    if (before.status === 'signed-in' && state.status === 'signed-in' && before.role !== state.role)
      this.#tellWatchers();
  }
}
