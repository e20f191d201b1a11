import { ERROR_STATUS, type ErrorCode, isRealm, ISSUER_AUDIENCE, KeymeshError } from '@keymesh/token';
import type { ErrorAnswer, NewSubjectSession, SubjectSessions } from '@keymesh/api';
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
import { networkFailure } from './failures.js';
import { IssuerPool } from './issuer-pool.js';
import { checkOptions, type KeymeshClientOptions } from './options.js';
import { TokenSlot } from './token-slot.js';

/** Also takes `issuers`, `clientId`, `clientSecret` and `timeout`, as `KeymeshClient` does. */
export interface RemoteSessionsOptions
  extends Omit<KeymeshClientOptions, 'audience' | 'baseUrl'>, RefreshRules {
  /** The realm that the client was created with. */
  readonly realm: string;
}

const parseClaims = (json: string | undefined): object | undefined =>
  json ? (JSON.parse(json) as object) : undefined;
const pathOf = (subject: string): string => `subjects/${encodeURIComponent(subject)}`;

/** `Sessions` over HTTP, for an app that should not write to Redis. Make one and keep it. It needs no closing. */
export class RemoteSessions extends Sessions {
  // Private names keep the secret and the token out of util.inspect, JSON and so out of logs.
  readonly #token: TokenSlot;
  readonly #attemptMs: number;
  readonly #rules: Pick<NewSubjectSession, 'rotate_refresh_tokens' | 'on_refresh_reuse'>;
  #issuers: readonly string[];

  constructor({ realm, rotateRefreshTokens, onRefreshReuse, ...options }: RemoteSessionsOptions) {
    if (!isRealm(realm))
      throw new TypeError('RemoteSessions: realm must be the name of the realm of this client.');
    const problem = refreshRulesProblem({ rotateRefreshTokens, onRefreshReuse });
    if (problem) throw new TypeError(`RemoteSessions: ${problem}.`);
    super(realm, undefined);
    // Defaults are left out, since a released server refuses a field that it does not know.
    this.#rules = {
      rotate_refresh_tokens: rotateRefreshTokens === false ? false : undefined,
      on_refresh_reuse: onRefreshReuse === 'refuse' ? 'refuse' : undefined,
    };
    const baseUrl = (options.issuers as readonly string[] | undefined)?.[0] ?? '';
    const checked = checkOptions({ ...options, audience: ISSUER_AUDIENCE, baseUrl });
    const pool = new IssuerPool(checked);
    this.#token = new TokenSlot(() => pool.obtain(), { renewEarly: true });
    this.#issuers = checked.issuers;
    this.#attemptMs = Math.ceil(checked.timeoutMs / checked.issuers.length);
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
      claims: parseClaims(claims),
      user_agent: userAgent,
      token_ttl: tokenTtl,
      session_idle: sessionIdle,
      session_max: sessionMax,
    };
    return this.#call('POST', `${pathOf(subject)}/sessions`, body);
  }

  protected refreshChecked(refreshToken: string): Promise<SessionPair> {
    return this.#send('POST', 'refresh', { refresh_token: refreshToken });
  }

  protected async logOut(subject: string, principal: SessionPrincipal): Promise<void> {
    const id = this.sessionIdOf(principal);
    if (id === undefined) throw new KeymeshError('invalid_request', 'The principal comes from no session.');
    await this.endOne(subject, id, principal.sid);
  }

  protected override endByRefreshToken(refreshToken: string): Promise<void> {
    return this.#send('POST', 'logout', { refresh_token: refreshToken });
  }

  protected async endOne(subject: string, sessionId: string, sid?: string): Promise<boolean> {
    const query = sid === undefined ? '' : `?sid=${encodeURIComponent(sid)}`;
    try {
      await this.#call('DELETE', `${pathOf(subject)}/sessions/${sessionId}${query}`);
      return true;
    } catch (error) {
      // A server that lacks the route says not_found too, and has ended nothing.
      if (error instanceof KeymeshError && error.code === 'not_found' && error.message.includes('no session'))
        return false;
      throw error;
    }
  }

  protected endAllChecked(subject: string, except: string | undefined): Promise<void> {
    return this.#call('DELETE', `${pathOf(subject)}/sessions${except ? `?except=${except}` : ''}`);
  }

  protected updateChecked(
    subject: string,
    { role, claims }: CheckedChange,
    { where, ifChanged }: CheckedFilter = {},
  ): Promise<void> {
    const body = {
      role,
      claims: parseClaims(claims),
      where: parseClaims(where),
      if_changed: ifChanged ? true : undefined,
    };
    return this.#call('PATCH', pathOf(subject), body);
  }

  protected async listChecked(subject: string): Promise<SessionInfo[]> {
    return [...(await this.#call<SubjectSessions>('GET', `${pathOf(subject)}/sessions`)).items];
  }

  /** The version is the realm's, so any subject's list has it. */
  protected async currentVersion(): Promise<number> {
    return (await this.#call<SubjectSessions>('GET', `${pathOf('-')}/sessions`)).version;
  }

  /** As the client. A refusal of the client is a fault in the app's set-up, and no 401 for its user. */
  async #call<Answer>(method: string, path: string, body?: object): Promise<Answer> {
    for (let renewed = false; ; renewed = true) {
      const token = await this.#token.get();
      try {
        return await this.#send<Answer>(method, path, body, token);
      } catch (error) {
        if (!(error instanceof KeymeshError) || !/_token$|^forbidden$/.test(error.code)) throw error;
        if (error.code !== 'forbidden' && !renewed && this.#token.discard(token)) continue;
        throw new KeymeshError('unavailable', `The issuer refuses this app's client. ${error.message}`);
      }
    }
  }

  /** Asks the issuers in turn. A call that is made twice leaves at worst a session that nobody holds. */
  async #send<Answer>(method: string, path: string, body?: object, token?: string): Promise<Answer> {
    const problems: string[] = [];
    for (const issuer of this.#issuers) {
      const signal = AbortSignal.timeout(this.#attemptMs);
      try {
        const response = await fetch(`${issuer}/api/v1/${path}`, {
          method,
          headers: {
            ...(body && { 'content-type': 'application/json' }),
            ...(token && { authorization: `Bearer ${token}`, 'keymesh-realm': this.realm }),
          },
          body: body && JSON.stringify(body),
          // A redirect would carry a refresh token along in the body.
          redirect: 'manual',
          signal,
        });
        if (response.status === 204) return undefined as Answer;
        const answer = parseAnswer(await response.text());
        if (response.ok && answer) return answer as Answer;
        const { error = '', message = '' } = (answer ?? {}) as Partial<ErrorAnswer>;
        if (response.status < 500 && Object.hasOwn(ERROR_STATUS, error))
          throw new KeymeshError(error as ErrorCode, message);
        problems.push(`HTTP ${response.status}`);
      } catch (error) {
        const problem = signal.aborted ? `no answer in ${this.#attemptMs} ms` : networkFailure(error);
        if (problem === undefined || error instanceof KeymeshError) throw error;
        problems.push(problem);
      }
      this.#issuers = [...this.#issuers.filter((other) => other !== issuer), issuer];
    }
    throw new KeymeshError('unavailable', `No issuer carried out the call (${problems.join('; ')}).`, 1);
  }
}

function parseAnswer(text: string): object | undefined {
  try {
    const answer: unknown = JSON.parse(text);
    return typeof answer === 'object' && answer ? answer : undefined;
  } catch {
    return undefined;
  }
}
