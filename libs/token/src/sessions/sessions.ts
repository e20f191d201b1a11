import type { SessionItem } from '@keymesh/api';
import type { Claims } from '../claims.js';
import { KeymeshError } from '../errors.js';
import { isRealm } from '../realm.js';
import {
  checkAddress,
  checkChange,
  type CheckedChange,
  type CheckedFilter,
  type CheckedStart,
  checkFields,
  checkFilter,
  checkStart,
  checkSubject,
  isObjectId,
  refuse,
  type SessionChange,
  type StartOptions,
  type Subject,
  type UpdateOptions,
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
  /** Works once, unless `rotateRefreshTokens` is false. */
  readonly refresh_token: string;
}

/** One live session: its id, its times, and where it was started. */
export type SessionInfo = Omit<SessionItem, 'current'>;

/** The claims of a token that the guard has verified: what `@CurrentPrincipal()` gives. */
export type SessionPrincipal = Pick<Claims, 'sub' | 'exp' | 'sid' | 'jti' | 'act' | 'client_id'>;

/** The session that is being refreshed, as it stands. */
export interface RefreshedSession {
  readonly id: string;
  readonly role: string;
  readonly claims: Readonly<Record<string, unknown>>;
  /** Your id for whoever acts as the user. */
  readonly actor?: string;
}

/**
 * Reads the app's user at each refresh. It gives their current role and claims, of which one that is left out
 * stays as it was, or null to end the session. If it throws, the refresh token is not spent.
 */
export type SessionHook = (
  subject: string,
  session: RefreshedSession,
) => SessionChange | null | undefined | Promise<SessionChange | null | undefined>;

/** A `SessionHook` that needs only the subject. */
export type RefreshHook = (subject: string) => ReturnType<SessionHook>;

const SESSION_ID = /^[\w-]{12}$/;

function checkSessionId(field: string, id: unknown): string {
  return typeof id === 'string' && SESSION_ID.test(id) ? id : refuse(field, 'must be a session_id');
}

/** Whether the token is straight from a session with an `actor`. An exchanged token names a service there. */
export function isActorToken({ sub, act }: Pick<Claims, 'sub' | 'act'>): boolean {
  const realm = sub.slice(0, sub.indexOf(':'));
  return act !== undefined && act.act === undefined && isRealm(realm) && act.sub.startsWith(`${realm}:`);
}

/** Whether the token is from a session with an `actor`, however often it has been exchanged since. */
function comesFromActor({ sub, act }: Pick<Claims, 'sub' | 'act'>): boolean {
  return act?.act ? comesFromActor({ sub, act: act.act }) : isActorToken({ sub, act });
}

function refuseApiKey({ client_id: keyId }: SessionPrincipal): void {
  if (keyId !== undefined) throw new KeymeshError('forbidden', "An API key's token cannot end a session.");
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

  /** Trades a refresh token for a new pair. One that was used before, past the grace period, is refused. */
  refresh(
    refreshToken: string | undefined,
    options: { readonly address?: string } = {},
  ): Promise<SessionPair> {
    return this.attempt(() => {
      const { address } = checkFields('The options', options, ['address']);
      return this.refreshChecked(this.checkRefreshToken(refreshToken), checkAddress(address));
    });
  }

  /** Ends the session of the token that asks: a logout. */
  end(principal: SessionPrincipal): Promise<void>;
  /** Ends the session of a refresh token, spent or not: a logout with no access token. */
  // eslint-disable-next-line @typescript-eslint/unified-signatures -- each has a doc of its own
  end(token: { readonly refreshToken?: string | undefined }): Promise<void>;
  /** Ends one session. Rejects with `not_found` if the subject has none with this id. */
  end(subject: Subject, sessionId: string): Promise<void>;
  end(
    who: SessionPrincipal | { readonly refreshToken?: unknown } | Subject,
    sessionId?: string,
  ): Promise<void> {
    return this.attempt(async () => {
      if (
        typeof who === 'object' &&
        (who as unknown) !== null &&
        !isObjectId(who) &&
        sessionId === undefined
      ) {
        if (!('sub' in who) && 'refreshToken' in who) {
          checkFields('The logout', who, ['refreshToken']);
          return this.endByRefreshToken(this.checkRefreshToken(who.refreshToken));
        }
        return this.logOut(this.subjectOf(who as SessionPrincipal), who as SessionPrincipal);
      }
      const subject = checkSubject(who);
      if (typeof sessionId !== 'string') refuse('sessionId', 'must be a string. To end all, call endAll');
      if (SESSION_ID.test(sessionId) && (await this.endOne(subject, sessionId))) return;
      throw new KeymeshError('not_found', 'The subject has no session with this id.');
    });
  }

  /**
   * For a password reset, a ban or a deletion. It also cancels the subject's one-time tokens, and ends their API keys
   * unless `keepApiKeys` is set. `except` is a session's id, or the principal whose session stays.
   */
  endAll(
    subject: Subject,
    options: { readonly except?: string | SessionPrincipal; readonly keepApiKeys?: boolean } = {},
  ): Promise<void> {
    return this.attempt(() => {
      const { except, keepApiKeys = false } = checkFields('The options', options, ['except', 'keepApiKeys']);
      if (typeof keepApiKeys !== 'boolean') refuse('keepApiKeys', 'must be true or false');
      if (typeof except === 'object' && except) refuseApiKey(except as SessionPrincipal);
      if (typeof (except as Partial<Claims> | null)?.sub === 'string' && comesFromActor(except as Claims)) {
        throw new KeymeshError('forbidden', 'Someone who acts as a user can end only their own session.');
      }
      const kept =
        typeof except === 'object' && except ? this.sessionIdOf(except as SessionPrincipal) : except;
      return this.endAllChecked(
        checkSubject(subject),
        kept === undefined ? undefined : checkSessionId('except', kept),
        keepApiKeys,
      );
    });
  }

  /**
   * Revokes the subject's tokens. Each session's next refresh carries the new values. An API key gets new claims too, and
   * ends if its role would change.
   */
  update(subject: Subject, change: SessionChange, options: UpdateOptions = {}): Promise<void> {
    return this.attempt(() => {
      const checked = checkChange('The change', change, this.roles);
      if (checked.role === undefined && checked.claims === undefined)
        refuse('The change', 'needs role or claims');
      return this.updateChecked(checkSubject(subject), checked, checkFilter(options));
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
  abstract onRefresh(hook: SessionHook): void;

  protected abstract startChecked(start: CheckedStart): Promise<StartedSession>;
  protected abstract refreshChecked(refreshToken: string, address: string | undefined): Promise<SessionPair>;
  protected abstract logOut(subject: string, principal: SessionPrincipal): Promise<void>;
  /** False if there is no such session. */
  protected abstract endOne(subject: string, sessionId: string): Promise<boolean>;
  protected abstract endAllChecked(
    subject: string,
    except: string | undefined,
    keepApiKeys?: boolean,
  ): Promise<void>;
  protected abstract updateChecked(
    subject: string,
    change: CheckedChange,
    filter?: CheckedFilter,
  ): Promise<void>;
  protected abstract listChecked(subject: string): Promise<SessionInfo[]>;
  protected abstract currentVersion(): Promise<number>;

  /** Not abstract, so that a subclass which was written without it still compiles. */
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- for the subclasses
  protected endByRefreshToken(_refreshToken: string): Promise<void> {
    return refuse('refreshToken', 'is not taken by this implementation of Sessions');
  }

  /** Every call goes through this, so bad input rejects and never throws. */
  protected async attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    return call();
  }

  /** Undefined for a token that no session gave. */
  protected sessionIdOf({ sid }: SessionPrincipal): string | undefined {
    const id = typeof sid === 'string' ? sid.split('.')[1] : undefined;
    return id !== undefined && SESSION_ID.test(id) ? id : undefined;
  }

  /** It may come straight from a request. */
  private checkRefreshToken(given: unknown): string {
    const text = typeof given === 'string' ? given.trim() : (given ?? '');
    if (text === '') throw new KeymeshError('missing_token', 'A refresh token is needed.');
    if (typeof text === 'string' && text.startsWith(`${this.realm}.`)) return text;
    throw new KeymeshError('invalid_token', `This is not a refresh token of the realm ${this.realm}.`);
  }

  private subjectOf(principal: SessionPrincipal): string {
    const { sub, act, sid, jti, exp } = principal;
    if (typeof sub !== 'string') refuse('The principal', 'has no sub. Pass what @CurrentPrincipal() gives');
    if (!sub.startsWith(`${this.realm}:`)) {
      throw new KeymeshError('forbidden', `The token is not of the realm ${this.realm}.`);
    }
    refuseApiKey(principal);
    if (act && !isActorToken({ sub, act }))
      throw new KeymeshError('forbidden', "This needs a person's own token, not an exchanged one.");
    if (typeof (sid ?? jti) !== 'string' || !Number.isFinite(exp)) {
      refuse('The principal', 'comes from no session, so there is nothing to revoke');
    }
    return checkSubject(sub.slice(this.realm.length + 1));
  }
}
