import type { SessionItem } from '@keymesh/api';
import type { Claims } from '../claims.js';
import { KeymeshError } from '../errors.js';
import {
  checkAddress,
  checkChange,
  type CheckedChange,
  type CheckedStart,
  checkFields,
  checkStart,
  checkSubject,
  refuse,
  type SessionChange,
  type StartOptions,
  type Subject,
} from './input.js';

/** Fit to be the answer of a login route as it is. */
export interface StartedSession {
  readonly token: string;
  readonly token_type: 'Bearer';
  /** Seconds. */
  readonly expires_in: number;
  /** Absent with `refresh: false`. */
  readonly refresh_token?: string;
  readonly session_id: string;
}

/** An access token with its refresh token. */
export interface SessionPair extends StartedSession {
  /** Works once. */
  readonly refresh_token: string;
}

/** One live session: its id, its times, and where it was started. */
export type SessionInfo = Omit<SessionItem, 'current'>;

/** The claims of a token that the guard has verified: what `@CurrentPrincipal()` gives. */
export type SessionPrincipal = Pick<Claims, 'sub' | 'exp' | 'sid' | 'jti' | 'act'>;

/**
 * Reads the app's user at each refresh. It gives their current role and claims, of which one that is left out
 * stays as it was, or null to end the session. If it throws, the refresh token is not spent.
 */
export type RefreshHook = (
  subject: string,
) => SessionChange | null | undefined | Promise<SessionChange | null | undefined>;

const SESSION_ID = /^[\w-]{12}$/;

function checkSessionId(field: string, id: unknown): string {
  return typeof id === 'string' && SESSION_ID.test(id) ? id : refuse(field, 'must be a session_id');
}

/**
 * The sessions of one realm: of users whom your app keeps, and whose password it checks itself. Every refusal
 * is a `KeymeshError`, and bad input changes nothing.
 */
export abstract class Sessions {
  protected constructor(
    readonly realm: string,
    private readonly roles: readonly string[] | undefined,
  ) {}

  /** Starts a session for a user whose login you have checked. */
  start(options: StartOptions & { readonly refresh?: true }): Promise<SessionPair>;
  start(options: StartOptions): Promise<StartedSession>;
  start(options: StartOptions): Promise<StartedSession> {
    return this.attempt(() => this.startChecked(checkStart(options, this.roles)));
  }

  /** Trades a refresh token for a new pair. One that was used before, past the grace period, ends its session. */
  refresh(
    refreshToken: string | undefined,
    options: { readonly address?: string } = {},
  ): Promise<SessionPair> {
    return this.attempt(() => {
      const { address } = checkFields('The options', options, ['address']);
      // It may come straight from a request's body.
      const given: unknown = refreshToken ?? '';
      const text = typeof given === 'string' ? given.trim() : given;
      if (text === '') throw new KeymeshError('missing_token', 'A refresh token is needed.');
      if (typeof text !== 'string' || !text.startsWith(`${this.realm}.`)) {
        throw new KeymeshError('invalid_token', `This is not a refresh token of the realm ${this.realm}.`);
      }
      return this.refreshChecked(text, checkAddress(address));
    });
  }

  /** Ends the session of the token that asks: a logout. */
  end(principal: SessionPrincipal): Promise<void>;
  /** Ends one session. Rejects with `not_found` if the subject has none with this id. */
  end(subject: Subject, sessionId: string): Promise<void>;
  end(who: SessionPrincipal | Subject, sessionId?: string): Promise<void> {
    return this.attempt(async () => {
      if (typeof who === 'object' && (who as unknown) !== null && sessionId === undefined) {
        return this.logOut(this.subjectOf(who), who);
      }
      const subject = checkSubject(who);
      if (typeof sessionId !== 'string') refuse('sessionId', 'must be a string. To end all, call endAll');
      if (SESSION_ID.test(sessionId) && (await this.endOne(subject, sessionId))) return;
      throw new KeymeshError('not_found', 'The subject has no session with this id.');
    });
  }

  /** For a password reset, a ban or a deletion. `except` is a session's id, or the principal whose session stays. */
  endAll(subject: Subject, options: { readonly except?: string | SessionPrincipal } = {}): Promise<void> {
    return this.attempt(() => {
      const { except } = checkFields('The options', options, ['except']);
      const kept =
        typeof except === 'object' && except ? this.sessionIdOf(except as SessionPrincipal) : except;
      return this.endAllChecked(
        checkSubject(subject),
        kept === undefined ? undefined : checkSessionId('except', kept),
      );
    });
  }

  /** Revokes the subject's tokens. Each session's next refresh carries the new values. */
  update(subject: Subject, change: SessionChange): Promise<void> {
    return this.attempt(() => {
      const checked = checkChange('The change', change, this.roles);
      if (checked.role === undefined && checked.claims === undefined)
        refuse('The change', 'needs role or claims');
      return this.updateChecked(checkSubject(subject), checked);
    });
  }

  /** Newest first. */
  list(subject: Subject): Promise<SessionInfo[]> {
    return this.attempt(() => this.listChecked(checkSubject(subject)));
  }

  /**
   * Read this before you load the user and check their password, and pass it to `start`. A login then loses to
   * an `endAll` or `update` that comes in between, with `invalid_credentials`.
   */
  version(): Promise<number> {
    return this.attempt(() => this.currentVersion());
  }

  /** Sets the hook, for a provider that itself injects `Sessions`. Call it once, in the constructor. */
  abstract onRefresh(hook: RefreshHook): void;

  protected abstract startChecked(start: CheckedStart): Promise<StartedSession>;
  protected abstract refreshChecked(refreshToken: string, address: string | undefined): Promise<SessionPair>;
  protected abstract logOut(subject: string, principal: SessionPrincipal): Promise<void>;
  /** False if there is no such session. */
  protected abstract endOne(subject: string, sessionId: string): Promise<boolean>;
  protected abstract endAllChecked(subject: string, except: string | undefined): Promise<void>;
  protected abstract updateChecked(subject: string, change: CheckedChange): Promise<void>;
  protected abstract listChecked(subject: string): Promise<SessionInfo[]>;
  protected abstract currentVersion(): Promise<number>;

  /** Every call goes through this, so bad input rejects and never throws. */
  protected async attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    return call();
  }

  /** Undefined for a token that no session gave. */
  protected sessionIdOf({ sid }: SessionPrincipal): string | undefined {
    const id = typeof sid === 'string' ? sid.split('.')[1] : undefined;
    return id !== undefined && SESSION_ID.test(id) ? id : undefined;
  }

  private subjectOf({ sub, act, sid, jti, exp }: SessionPrincipal): string {
    if (typeof sub !== 'string') refuse('The principal', 'has no sub. Pass what @CurrentPrincipal() gives');
    if (!sub.startsWith(`${this.realm}:`)) {
      throw new KeymeshError('forbidden', `The token is not of the realm ${this.realm}.`);
    }
    if (act) throw new KeymeshError('forbidden', "This needs a person's own token, not an exchanged one.");
    if (typeof (sid ?? jti) !== 'string' || !Number.isFinite(exp)) {
      refuse('The principal', 'comes from no session, so there is nothing to revoke');
    }
    return checkSubject(sub.slice(this.realm.length + 1));
  }
}
