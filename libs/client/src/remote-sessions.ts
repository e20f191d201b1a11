import { KeymeshError } from '@keymesh/token';
import type { NewSubjectSession, SubjectSessions } from '@keymesh/api';
import {
  type CheckedChange,
  type CheckedFilter,
  type CheckedStart,
  type RefreshRules,
  refreshRulesProblem,
  type SessionInfo,
  type SessionPair,
  type SessionPrincipal,
  Sessions,
  type StartedSession,
} from '@keymesh/token/sessions';
import { parseJson, RealmClient, type RemoteRealmOptions, subjectPath } from './realm-client.js';

/** Also takes `realm`, and `issuers`, `clientId`, `clientSecret` and `timeout` as `KeymeshClient` does. */
export interface RemoteSessionsOptions extends RemoteRealmOptions, RefreshRules {}

/** `Sessions` over HTTP, for an app that should not write to Redis. Make one and keep it. It needs no closing. */
export class RemoteSessions extends Sessions {
  readonly #client: RealmClient;
  readonly #rules: Pick<NewSubjectSession, 'rotate_refresh_tokens' | 'on_refresh_reuse' | 'max_sessions'>;

  constructor({ rotateRefreshTokens, onRefreshReuse, maxSessions, ...options }: RemoteSessionsOptions) {
    const client = new RealmClient('RemoteSessions', options);
    const problem = refreshRulesProblem({ rotateRefreshTokens, onRefreshReuse, maxSessions });
    if (problem) throw new TypeError(`RemoteSessions: ${problem}.`);
    super(options.realm, undefined);
    this.#client = client;
    // Defaults are left out, since a released server refuses a field that it does not know.
    this.#rules = {
      rotate_refresh_tokens: rotateRefreshTokens === false ? false : undefined,
      on_refresh_reuse: onRefreshReuse === 'refuse' ? 'refuse' : undefined,
      max_sessions: maxSessions,
    };
  }

  /** The server cannot call back into the app. */
  onRefresh(): never {
    throw new TypeError('RemoteSessions has no onRefresh. Call update or endAll when a user changes.');
  }

  protected startChecked(start: CheckedStart): Promise<StartedSession> {
    const { subject, role, claims, userAgent, tokenTtl, sessionIdle, sessionMax, ...rest } = start;
    const body: NewSubjectSession = {
      ...rest,
      ...this.#rules,
      role: role || undefined,
      claims: parseJson(claims),
      user_agent: userAgent,
      token_ttl: tokenTtl,
      session_idle: sessionIdle,
      session_max: sessionMax,
    };
    return this.#call('POST', `${subjectPath(subject)}/sessions`, body);
  }

  protected refreshChecked(refreshToken: string): Promise<SessionPair> {
    return this.#client.callPublic({
      method: 'POST',
      path: 'refresh',
      body: { refresh_token: refreshToken },
    });
  }

  protected async logOut(subject: string, principal: SessionPrincipal): Promise<void> {
    const id = this.sessionIdOf(principal);
    if (id === undefined) throw new KeymeshError('invalid_request', 'The principal comes from no session.');
    await this.endOne(subject, id, principal.sid);
  }

  protected override endByRefreshToken(refreshToken: string): Promise<void> {
    return this.#client.callPublic({ method: 'POST', path: 'logout', body: { refresh_token: refreshToken } });
  }

  protected async endOne(subject: string, sessionId: string, sid?: string): Promise<boolean> {
    const query = sid === undefined ? '' : `?sid=${encodeURIComponent(sid)}`;
    try {
      await this.#call('DELETE', `${subjectPath(subject)}/sessions/${sessionId}${query}`);
      return true;
    } catch (error) {
      // A server that lacks the route says not_found too, and has ended nothing.
      if (error instanceof KeymeshError && error.code === 'not_found' && error.message.includes('no session'))
        return false;
      throw error;
    }
  }

  protected endAllChecked(subject: string, except: string | undefined, keepApiKeys?: boolean): Promise<void> {
    const query = new URLSearchParams({
      ...(except && { except }),
      ...(keepApiKeys && { keep_api_keys: 'true' }),
    });
    return this.#call('DELETE', `${subjectPath(subject)}/sessions?${query.toString()}`);
  }

  protected updateChecked(
    subject: string,
    { role, claims }: CheckedChange,
    { where, ifChanged }: CheckedFilter = {},
  ): Promise<void> {
    const body = {
      role,
      claims: parseJson(claims),
      where: parseJson(where),
      if_changed: ifChanged ? true : undefined,
    };
    return this.#call('PATCH', subjectPath(subject), body);
  }

  protected async listChecked(subject: string): Promise<SessionInfo[]> {
    return [...(await this.#call<SubjectSessions>('GET', `${subjectPath(subject)}/sessions`)).items];
  }

  /** The version is the realm's, so any subject's list has it. */
  protected async currentVersion(): Promise<number> {
    return (await this.#call<SubjectSessions>('GET', `${subjectPath('-')}/sessions`)).version;
  }

  /** A call that is made twice leaves at worst a session that nobody holds. */
  #call<Answer>(method: string, path: string, body?: object): Promise<Answer> {
    return this.#client.call({ method, path, body });
  }
}
