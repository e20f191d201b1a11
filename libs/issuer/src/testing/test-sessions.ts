import { randomBytes } from 'node:crypto';
import { type Clock, systemClock } from '@keymesh/token';
import {
  ApiKeys,
  assertLifetimesWithin,
  type CheckedChange,
  type CheckedFilter,
  type CheckedStart,
  LoginThrottle,
  OneTimeTokens,
  type SessionHook,
  type SessionInfo,
  type SessionPair,
  type SessionPrincipal,
  Sessions,
  type StartedSession,
  MAX_SESSIONS,
} from '@keymesh/token/sessions';
import type { InjectionToken } from '@nestjs/common';
import { digest, nonce } from '../base/text.js';
import { RefreshRefused, spent, superseded } from '../core/sessions/refresh-refusals.js';
import { rethrowToApp } from '../nest/http-error.js';
import {
  checkRealmOptions,
  type IssuerHealth,
  type IssuerStatus,
  OPTIONS,
  readDurations,
  type RealmOptions,
  rolesOf,
} from '../nest/issuer-options.js';
import { readThrottleOptions } from '../nest/login-options.js';
import { compareClaims } from '../realms/compare-claims.js';
import { askHook, checkHook, realmRefusal } from '../realms/refusals.js';
import { TestApiKeys } from './test-api-keys.js';
import { TestOneTimeTokens } from './test-one-time-tokens.js';
import type { TestRealm, TestSigner } from './test-realm.js';
import { TestThrottle } from './test-throttle.js';

const MAX_HOOK_SECONDS = 30;

/** The guard's `TestIssuer`. */
interface TokenSource extends TestSigner {
  readonly source: { assertReady(): void; health(): IssuerHealth };
  attach<Builder>(builder: ModuleBuilder<Builder>): Builder;
}

interface ModuleBuilder<Builder> {
  overrideProvider(token: unknown): {
    useValue(value: unknown): Builder;
    useFactory(options: { factory: (injected: never) => unknown; inject: InjectionToken[] }): Builder;
  };
}

/** Times are Unix seconds. */
interface Session {
  readonly id: string;
  readonly start: CheckedStart;
  readonly created: number;
  used: number;
  role: string;
  claims: string | undefined;
  generation: string;
  /** How many updates have found it as they wanted it. */
  confirmations: number;
  /** Those that are not revoked. */
  tokens: string[];
  /** Every refresh token that it has had, oldest first, and when each was used. */
  readonly refreshTokens: HeldToken[];
}

interface HeldToken {
  readonly text: string;
  usedAt?: number;
  /** The hook's runs for this token, oldest first. */
  hookRuns?: { readonly from: number; to?: number }[];
}

/** `Sessions` in memory, with real tokens for the real guard. It needs no Redis. */
export class TestSessions extends Sessions implements IssuerStatus {
  private readonly sessions = new Set<Session>();
  /** The subject of each `endAll` and `update` so far. */
  private readonly changes: string[] = [];
  private readonly limits: ReturnType<typeof readDurations>;
  private readonly links: TestOneTimeTokens;
  private readonly keys: TestApiKeys;
  private hook: SessionHook | undefined;

  constructor(
    private readonly issuer: TokenSource,
    private readonly options: RealmOptions,
    private readonly clock: Clock = systemClock,
  ) {
    checkRealmOptions(options);
    super(options.realm, rolesOf(options));
    this.limits = readDurations(options);
    const realm: TestRealm = {
      name: options.realm,
      roles: rolesOf(options),
      tokenTtl: this.limits.tokenTtl,
      signer: issuer,
      now: () => this.now(),
      attempt: (call) => this.attempt(call),
      assertUnchanged: (subject, version) => this.assertUnchanged(subject, version),
    };
    this.links = new TestOneTimeTokens(realm);
    this.keys = new TestApiKeys(realm);
    if (options.onRefresh !== undefined) this.onRefresh(options.onRefresh);
  }

  /** In memory too, where `endAll` cancels them. */
  get oneTimeTokens(): OneTimeTokens {
    return this.links;
  }

  /** In memory too, where `endAll` and `update` reach them. */
  get apiKeys(): ApiKeys {
    return this.keys;
  }

  /** Makes the app of `Test.createTestingModule(…)` leave Redis alone, in its issuer and in its guard. */
  static attach<Builder extends ModuleBuilder<Builder>>(builder: Builder, issuer: TokenSource): Builder {
    return issuer
      .attach<Builder>(builder)
      .overrideProvider(LoginThrottle)
      .useFactory({
        inject: [OPTIONS],
        factory: (options: RealmOptions) => new TestThrottle(readThrottleOptions(options.loginThrottle)),
      })
      .overrideProvider(Sessions)
      .useFactory({
        inject: [OPTIONS],
        factory: (options: RealmOptions) => new TestSessions(issuer, options),
      })
      .overrideProvider(OneTimeTokens)
      .useFactory({ inject: [Sessions], factory: (sessions: TestSessions) => sessions.oneTimeTokens })
      .overrideProvider(ApiKeys)
      .useFactory({ inject: [Sessions], factory: (sessions: TestSessions) => sessions.apiKeys });
  }

  onRefresh(hook: SessionHook): void {
    this.hook = checkHook(hook, this.hook);
  }

  health(): IssuerHealth {
    const { ready, reason } = this.issuer.source.health();
    return ready ? { ready } : { ready, reason };
  }

  protected override async attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    try {
      this.issuer.source.assertReady();
      return await call();
    } catch (error) {
      return rethrowToApp(error);
    }
  }

  protected startChecked(start: CheckedStart): Promise<StartedSession> {
    const { subject, role, claims, version } = start;
    assertLifetimesWithin(start, this.limits);
    this.assertUnchanged(subject, version);
    const rank = (session: Session): number => (this.endOf(session) > this.now() ? session.used : 0);
    const leastUsedFirst = this.of(subject).sort((a, b) => rank(a) - rank(b));
    const limit = (start.actor === undefined ? this.options.maxSessions : undefined) ?? MAX_SESSIONS;
    const excess = Math.max(0, leastUsedFirst.length + 1 - limit);
    for (const session of leastUsedFirst.slice(0, excess)) this.remove(session);
    const [id, now] = [randomBytes(9).toString('base64url'), this.now()];
    const session = {
      id,
      start,
      role,
      claims,
      created: now,
      used: now,
      generation: nonce(),
      confirmations: 0,
    };
    const stored: Session = { ...session, tokens: [], refreshTokens: [] };
    this.sessions.add(stored);
    const answer = this.issue(stored, now);
    return Promise.resolve(
      start.refresh === false ? answer : { ...answer, refresh_token: this.nextRefreshToken(stored) },
    );
  }

  protected async refreshChecked(text: string): Promise<SessionPair> {
    let session = this.judge(text);
    for (
      let asked: string | undefined;
      this.hook && asked !== session.generation;
      session = this.judge(text, true)
    ) {
      asked = session.generation;
      const { id, role, claims, start, confirmations } = session;
      const run: { from: number; to?: number } = { from: this.now() };
      const held = session.refreshTokens.find((token) => token.text === text);
      if (held) (held.hookRuns ??= []).push(run);
      const change = await askHook(
        this.hook,
        start.subject,
        { id, role, claims, actor: start.actor },
        rolesOf(this.options),
      ).finally(() => (run.to = this.now()));
      if (!change) {
        this.remove(session);
        throw new RefreshRefused('revoked');
      }
      const isChange = (change.role ?? role) !== role || (change.claims ?? claims) !== claims;
      if (isChange && confirmations !== session.confirmations) asked = undefined;
      if (asked !== session.generation) continue;
      if ((change.role ?? session.role) !== session.role) this.revokeTokens(session);
      Object.assign(session, { role: change.role ?? session.role, claims: change.claims ?? session.claims });
      asked = session.generation;
    }
    if (this.options.rotateRefreshTokens === false) return { ...this.issue(session), refresh_token: text };
    const index = session.refreshTokens.findIndex((held) => held.text === text);
    const [presented, successor] = session.refreshTokens.slice(index);
    if (presented) presented.usedAt ??= this.now();
    return { ...this.issue(session), refresh_token: successor?.text ?? this.nextRefreshToken(session) };
  }

  protected async logOut(subject: string, principal: SessionPrincipal): Promise<void> {
    if (await this.endOne(subject, this.sessionIdOf(principal) ?? '')) return;
    // A token that the test made itself.
    this.issuer.revoke(this.issuer.token('any', { jti: principal.sid ?? principal.jti }));
  }

  protected override endByRefreshToken(text: string): Promise<void> {
    const session = [...this.sessions].find(({ refreshTokens }) =>
      refreshTokens.some((held) => held.text === text),
    );
    if (!session) throw new RefreshRefused('unknown');
    this.remove(session);
    return Promise.resolve();
  }

  protected endOne(subject: string, sessionId: string): Promise<boolean> {
    const session = this.of(subject).find(({ id }) => id === sessionId);
    if (session) this.remove(session);
    return Promise.resolve(session !== undefined);
  }

  protected endAllChecked(subject: string, except: string | undefined, keepApiKeys?: boolean): Promise<void> {
    for (const session of this.of(subject)) if (session.id !== except) this.remove(session);
    this.links.drop(subject);
    if (!keepApiKeys) this.keys.endAll(subject);
    this.changes.push(subject);
    return Promise.resolve();
  }

  protected updateChecked(subject: string, change: CheckedChange, filter: CheckedFilter = {}): Promise<void> {
    const { role, claims } = change;
    for (const session of this.of(subject)) {
      const comparison = compareClaims(session.claims ?? '{}', change, filter);
      if (comparison === 'other') continue;
      if (filter.ifChanged && comparison === 'same' && (role ?? session.role) === session.role) {
        session.confirmations++;
        continue;
      }
      Object.assign(session, { role: role ?? session.role, claims: claims ?? session.claims });
      if (session.start.refresh === false) this.remove(session);
      else this.revokeTokens(session);
    }
    this.keys.update(subject, change, filter);
    this.changes.push(subject);
    return Promise.resolve();
  }

  protected listChecked(subject: string): Promise<SessionInfo[]> {
    const live = this.of(subject).filter((session) => this.endOf(session) > this.now());
    return Promise.resolve(
      live.reverse().map((session) => ({
        id: session.id,
        created_at: Math.floor(session.created),
        last_used_at: Math.floor(session.used),
        expires_at: Math.floor(this.endOf(session)),
        address: session.start.address ?? '',
        user_agent: session.start.userAgent ?? '',
        audience: session.start.audience,
      })),
    );
  }

  protected currentVersion(): Promise<number> {
    return Promise.resolve(this.changes.length);
  }

  private assertUnchanged(subject: string, version = this.changes.length): void {
    if (version > this.changes.length || this.changes.includes(subject, version))
      throw realmRefusal('overtaken');
  }

  /** The session of a refresh token that may be used. `wasInTime`: it could when the hook was called. */
  private judge(text: string, wasInTime = false): Session {
    for (const session of this.sessions) {
      const held = session.refreshTokens.find((token) => token.text === text);
      if (!held) continue;
      if (this.now() >= this.endOf(session)) throw new RefreshRefused('expired');
      if (held.usedAt === undefined) return session;
      const stopped = session.refreshTokens.at(-2) === held ? this.hookSeconds(held, held.usedAt) : 0;
      if (this.now() - held.usedAt < this.limits.refreshGrace + stopped && this.limits.refreshGrace > 0)
        return session;
      if (wasInTime && this.limits.refreshGrace > 0) {
        if (session.refreshTokens.at(-2) === held) return session;
        throw superseded();
      }
      if (this.options.onRefreshReuse === 'refuse') throw spent();
      this.remove(session);
      throw new RefreshRefused('reused');
    }
    throw new RefreshRefused('unknown');
  }

  /** For how much of the time after `since` a hook ran for the token, and so stopped its grace. */
  private hookSeconds({ hookRuns = [] }: HeldToken, since: number): number {
    let [seconds, countedTo] = [0, since];
    for (const { from, to = this.now() } of hookRuns) {
      seconds += Math.max(0, to - Math.max(from, countedTo));
      countedTo = Math.max(countedTo, to);
    }
    return Math.min(seconds, MAX_HOOK_SECONDS);
  }

  private issue(session: Session, now = this.now()): StartedSession {
    const { id, start, role, claims = '{}', generation, created } = session;
    const sub = `${this.realm}:${start.subject}`;
    const iat = Math.floor((session.used = now));
    const { tokenTtl, sessionMax } = { ...this.limits, ...start };
    const exp = Math.min(iat + tokenTtl, Math.ceil(created + sessionMax));
    const own = {
      sub,
      iat,
      exp,
      sid: `${digest(sub)}.${id}.${generation}`,
      aud: start.audience,
      amr: start.methods,
    };
    const token = this.issuer.token(role, {
      ...(JSON.parse(claims) as object),
      ...own,
      ...(start.actor === undefined
        ? { auth_time: Math.floor(created) }
        : { act: { sub: `${this.realm}:${start.actor}` } }),
    });
    session.tokens.push(token);
    return { token, token_type: 'Bearer', expires_in: exp - iat, session_id: id };
  }

  private nextRefreshToken(session: Session): string {
    const text = `${this.realm}.${randomBytes(81).toString('base64url')}`;
    session.refreshTokens.push({ text });
    return text;
  }

  private revokeTokens(session: Session): void {
    for (const token of session.tokens.splice(0)) this.issuer.revoke(token);
    session.generation = nonce();
  }

  private remove(session: Session): void {
    this.revokeTokens(session);
    this.sessions.delete(session);
  }

  private endOf({ start, created, used }: Session): number {
    const { tokenTtl, sessionIdle, sessionMax } = { ...this.limits, ...start };
    return Math.min(used + (start.refresh === false ? tokenTtl : sessionIdle), created + sessionMax);
  }

  private of(subject: string): Session[] {
    return [...this.sessions].filter(({ start }) => start.subject === subject);
  }

  private now(): number {
    return this.clock.now() / 1000;
  }
}
