import { AuthError, hasStatus } from './routes.js';
import { Tabs } from './tabs.js';

const RETRY_MS = 3000;
/** A token is renewed a little before its end, so that it does not expire on its way. */
const USED_SHARE_OF_LIFE = 0.95;

/** The access token's claims. They are for display: only a service's check of them counts. */
interface Claims {
  readonly sub: string;
  readonly role: string;
  readonly [claim: string]: unknown;
}

type EndReason = 'logout' | 'logout_in_other_tab' | 'ended' | 'second_factor_required';

/** `unreachable` means that the page has not yet found out whether it has a session, and keeps trying. */
export type AuthState =
  | { readonly status: 'loading' }
  | { readonly status: 'unreachable'; readonly error: AuthError }
  | { readonly status: 'signed-out'; readonly reason?: EndReason }
  | { readonly status: 'signed-in'; readonly user: Claims };

export interface Grant {
  readonly token: string;
  readonly user: Claims;
  /** By the wall clock, which goes on while a laptop sleeps. */
  readonly renewAt: number;
}

interface News {
  readonly grant?: Grant;
  readonly reason?: EndReason;
}

function readGrant(answer: unknown): Grant {
  try {
    const { token, expires_in = Infinity } = answer as { token: string; expires_in?: number };
    const binary = atob((token.split('.')[1] ?? '').replaceAll('-', '+').replaceAll('_', '/'));
    const json = new TextDecoder().decode(Uint8Array.from(binary, (character) => character.charCodeAt(0)));
    const renewAt = Date.now() + expires_in * 1000 * USED_SHARE_OF_LIFE;
    return { token, user: JSON.parse(json) as Claims, renewAt };
  } catch {
    throw new AuthError(0, 'unreachable', 'The answer holds no token.');
  }
}

/**
 * The access token, which lives in the tabs' memory alone. The refresh token is in a cookie that scripts cannot read.
 * Only a logout or a refused refresh ends the session: an outage or a 403 never does.
 */
export class Session {
  state: AuthState = { status: 'loading' };
  grant: Grant | undefined;
  readonly listeners = new Set<(state: AuthState) => void>();
  readonly tabs: Tabs<News>;
  readonly #requestRefresh: () => Promise<unknown>;
  #refreshing: Promise<void> | undefined;
  #retry: ReturnType<typeof setTimeout> | undefined;
  #isClosed = false;

  constructor(name: string, requestRefresh: () => Promise<unknown>) {
    this.#requestRefresh = requestRefresh;
    this.tabs = new Tabs(name, (news) => this.#take(news));
  }

  get isKnown(): boolean {
    return this.state.status.startsWith('signed');
  }

  /** Picks up the session that the cookie holds, and tries until it knows. */
  resume(): void {
    if (!this.isKnown) this.refresh().catch(() => undefined);
  }

  /** Callers share one request. It is not made if another tab's has meanwhile brought a token, or ended the session. */
  refresh(): Promise<void> {
    const { grant, state } = this;
    const isOvertaken = (): boolean => this.grant !== grant || (this.state !== state && !this.grant);
    return (this.#refreshing ??= this.tabs
      .inTurn(async () => {
        if (!isOvertaken()) await this.#refresh(isOvertaken);
      })
      .finally(() => (this.#refreshing = undefined)));
  }

  /** Takes an answer that holds a token, in every tab. */
  accept(answer: unknown): void {
    const grant = readGrant(answer);
    this.tabs.tell({ grant });
    this.#take({ grant });
  }

  /** Ends the session in every tab. */
  end(reason: EndReason): void {
    this.tabs.tell({ reason: reason === 'logout' ? 'logout_in_other_tab' : reason });
    this.#take({ reason });
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#retry);
    this.listeners.clear();
    this.tabs.close();
  }

  async #refresh(isOvertaken: () => boolean): Promise<void> {
    try {
      // A lost answer may have spent the refresh token, and only a prompt retry gets its successor.
      const answer = await this.#requestRefresh().catch((error: unknown) => {
        if (hasStatus(error, 0)) return this.#requestRefresh();
        throw error;
      });
      if (!isOvertaken()) this.accept(answer);
    } catch (error) {
      if (isOvertaken()) return;
      if (!hasStatus(error, 401)) {
        if (!this.isKnown) this.#keepTrying(error as AuthError);
        throw error;
      }
      if (error.code === 'insufficient_user_authentication') this.end('second_factor_required');
      else if (this.grant) this.end('ended');
      else this.#take({});
    }
  }

  #keepTrying(error: AuthError): void {
    clearTimeout(this.#retry);
    if (!this.#isClosed) this.#retry = setTimeout(() => this.resume(), RETRY_MS);
    this.#enter({ status: 'unreachable', error });
  }

  #take({ grant, reason }: News): void {
    this.grant = grant;
    if (grant) this.#enter({ status: 'signed-in', user: grant.user });
    else if (this.state.status !== 'signed-out') this.#enter({ status: 'signed-out', reason });
  }

  #enter(state: AuthState): void {
    this.state = state;
    for (const listener of this.listeners) {
      // Apart from this call, so that a listener which throws stops neither the others nor the session.
      queueMicrotask(() => {
        if (this.listeners.has(listener)) listener(state);
      });
    }
  }
}
