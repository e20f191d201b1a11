import {
  type ApiKeys,
  assertLifetimesWithin,
  type CheckedChange,
  type CheckedFilter,
  type CheckedStart,
  type SessionHook,
  type OneTimeTokens,
  type SessionInfo,
  type SessionPair,
  type SessionPrincipal,
  Sessions,
  type StartedSession,
} from '@keymesh/token/sessions';
import { nonce } from '../base/text.js';
import { RefreshToken } from '../core/sessions/refresh-token.js';
import { RefreshRefused } from '../core/sessions/refresh-refusals.js';
import type { SessionRefresh } from '../core/sessions/session-tokens.js';
import type { IssuedTokens } from '../core/sessions/token-pair.js';
import type { SessionRules } from '../core/sessions/sessions.scripts.js';
import type { StoredRecord } from '../core/sessions/stored-record.js';
import { rethrowAsPartial } from '../storage/failures.js';
import { RealmApiKeys } from './realm-api-keys.js';
import {
  assertMayGive,
  clientKeyIn,
  namesClient,
  type RealmAccess,
  type RealmEngine,
  type RealmHost,
  shardIfAsked,
  sourceArgs,
  sourceKeys,
  subjectIn,
  vouchFor,
  withCurrentRoles,
} from './realm-host.js';
import { RealmOneTimeTokens } from './realm-one-time-tokens.js';
import {
  type RealmArgs,
  type RealmRefreshArgs,
  type RealmSession,
  realmSubjects,
  type RealmTypes,
  recordRoles,
} from './realms.scripts.js';
import { askHook, checkHook, realmRefusal } from './refusals.js';
import { updateRecords } from './subject-update.js';

/** How often the hook is asked again, when an `update` overtakes it. */
const HOOK_TRIES = 3;
const LIMITS = ['ttl', 'idle', 'max'] as const;

function answerWith({ token, expiresIn, refreshToken, sessionId }: IssuedTokens): SessionPair {
  return {
    token,
    token_type: 'Bearer',
    expires_in: expiresIn,
    refresh_token: refreshToken,
    session_id: sessionId,
  };
}

/** What lua/realm-subject.lua changes in a session at a refresh, for its new seal. */
function amended(session: StoredRecord, { embedded, limits, grace, fresh }: RealmRefreshArgs): StoredRecord {
  const isCurrent =
    session.rules?.grace === grace && LIMITS.every((name) => session.limits?.[name] === limits?.[name]);
  if (!fresh && (!embedded || isCurrent)) return session;
  const { role = session.role, claims = session.claims } = fresh ?? {};
  return { ...session, role, claims, ...(embedded && { limits, rules: { ...session.rules, grace } }) };
}

/** A realm's sessions in Redis, for an embedded issuer and for the server's remote callers alike. */
export abstract class RealmSessions extends Sessions {
  readonly apiKeys: ApiKeys;
  readonly oneTimeTokens: OneTimeTokens;
  private hook: SessionHook | undefined;
  private readonly source: RealmArgs;

  constructor(private readonly access: RealmAccess) {
    super(access.realm, access.roles);
    this.source = sourceArgs(access);
    const host: RealmHost = { access, engine: () => this.engine, attempt: (call) => this.attempt(call) };
    this.apiKeys = new RealmApiKeys(host);
    this.oneTimeTokens = new RealmOneTimeTokens(host);
  }

  protected abstract get engine(): RealmEngine;

  onRefresh(hook: SessionHook): void {
    this.hook = checkHook(hook, this.hook);
  }

  /** For a caller that needs more than the answer, as for a cookie. */
  async rotate(token: RefreshToken, address: string | undefined): Promise<IssuedTokens> {
    const { tokens, store } = this.engine;
    const own = this.source.embedded && { limits: tokens.lifetimes, grace: tokens.grace };
    const args: RealmRefreshArgs = { ...this.source, ...own, hook: this.hook !== undefined };
    const call = {
      token,
      address,
      keys: sourceKeys(this.engine.store.names),
      moreKeys: [] as string[],
      args,
      vouch: vouchFor(this.access, undefined),
      amend: (session: StoredRecord) => amended(session, args),
      wasInTime: false,
    };
    for (let tries = 1; ;) {
      const result = this.hook
        ? await this.refreshWithHook(this.hook, call)
        : await withCurrentRoles(this.engine, this.access, () => tokens.refresh(realmSubjects, call));
      if (typeof result !== 'string') return result;
      if (namesClient(result)) {
        call.moreKeys = [clientKeyIn(result, store.names)];
        call.vouch = vouchFor(this.access, call.moreKeys[0]);
      } else if (result === 'stale' && tries++ < HOOK_TRIES) call.wasInTime = true;
      else throw realmRefusal(result);
    }
  }

  /** For the servers that refresh this realm's sessions, so that a role which has left the list stops there too. */
  protected async recordRoles(): Promise<void> {
    const { realm, roles = '' } = this.source;
    await this.engine.store.run(recordRoles, {
      keys: sourceKeys(this.engine.store.names),
      args: { realm, roles },
    });
  }

  protected async startChecked(start: CheckedStart): Promise<StartedSession> {
    const { subject, role, claims, audience, methods, address = '', userAgent = '', version } = start;
    const { tokens, sessions, checked } = this.engine;
    assertMayGive(this.engine, this.access, role);
    await shardIfAsked(this.engine, this.access);
    const sub = this.subOf(subject);
    const single = start.refresh === false || undefined;
    const client = this.access.origin?.actor;
    const rules = this.rulesFor(start);
    const details: RealmSession = {
      realm: this.realm,
      sub,
      role,
      claims,
      audience,
      methods,
      address,
      agent: userAgent,
      single,
      hook: this.hook && true,
      limits: this.source.embedded ? tokens.lifetimes : undefined,
      rules,
      startedBy: client,
      clientUid: this.access.clientUid,
    };
    // Someone who acts as the user must not log them out by it.
    const limit = rules.actor ? undefined : this.access.maxSessions;
    const starting = tokens.start(realmSubjects, {
      sub,
      actor: rules.actor ?? client,
      version,
      limit,
      details,
      keys: sourceKeys(this.engine.store.names),
      args: this.source,
      vouch: subjectIn,
    });
    const countsBothPlaces = limit !== undefined && checked.shards.isKnown(this.realm);
    const [result, hasEarlier] = await Promise.all([
      starting,
      countsBothPlaces && sessions.hasEarlier(sub).catch(rethrowAsPartial),
    ]);
    if (typeof result === 'string') throw realmRefusal(result);
    if (countsBothPlaces && hasEarlier)
      await sessions.endEarlierBeyond(sub, limit, this.access.origin ?? {}).catch(rethrowAsPartial);
    const answer = answerWith(result);
    if (!single) return answer;
    const { refresh_token, ...withoutRefresh } = answer;
    return withoutRefresh;
  }

  protected async refreshChecked(refreshToken: string, address: string | undefined): Promise<SessionPair> {
    const token = RefreshToken.parse(refreshToken);
    if (!token) throw new RefreshRefused('unknown');
    return answerWith(await this.rotate(token, address));
  }

  protected async logOut(_subject: string, principal: SessionPrincipal): Promise<void> {
    await shardIfAsked(this.engine, this.access);
    return this.engine.sessions.logOut(
      principal,
      false,
      this.access.origin ?? { actor: principal.act?.sub ?? principal.sub },
    );
  }

  protected override async endByRefreshToken(refreshToken: string): Promise<void> {
    const { sessions } = this.engine;
    await shardIfAsked(this.engine, this.access);
    const token = RefreshToken.parse(refreshToken);
    const session = token && (await sessions.find(token.handle, token.sessionId));
    if (!token || session?.fixed !== token.fixedDigest || session.realm !== this.realm || !session.sub) {
      throw new RefreshRefused('unknown');
    }
    const { sub, exp, generation, rules } = session;
    const sid = `${token.handle}.${token.sessionId}.${generation}`;
    await sessions.logOut({ sub, sid, exp }, false, this.access.origin ?? { actor: rules?.actor ?? sub });
  }

  protected async endOne(subject: string, sessionId: string): Promise<boolean> {
    await shardIfAsked(this.engine, this.access);
    return this.engine.sessions.endOne(this.subOf(subject), sessionId, this.access.origin ?? {});
  }

  protected async endAllChecked(
    subject: string,
    except: string | undefined,
    keepApiKeys?: boolean,
  ): Promise<void> {
    await shardIfAsked(this.engine, this.access);
    return this.engine.sessions.endAll(this.subOf(subject), this.access.origin ?? {}, except, keepApiKeys);
  }

  protected async updateChecked(
    subject: string,
    change: CheckedChange,
    filter: CheckedFilter = {},
  ): Promise<void> {
    assertMayGive(this.engine, this.access, change.role);
    await shardIfAsked(this.engine, this.access);
    await updateRecords(this.engine, this.access, { target: this.subOf(subject), change, filter });
  }

  protected async listChecked(subject: string): Promise<SessionInfo[]> {
    return (await this.engine.sessions.list(this.subOf(subject))).map(({ current, ...session }) => session);
  }

  protected currentVersion(): Promise<number> {
    return this.engine.sessions.version(this.realm);
  }

  private rulesFor(start: CheckedStart): SessionRules {
    const { lifetimes, grace } = this.engine.tokens;
    assertLifetimesWithin(start, {
      tokenTtl: lifetimes.ttl,
      sessionIdle: lifetimes.idle,
      sessionMax: lifetimes.max,
    });
    return {
      grace: this.source.embedded ? grace : undefined,
      keepsToken: this.access.rotateRefreshTokens === false || undefined,
      survivesReuse: this.access.onRefreshReuse === 'refuse' || undefined,
      ttl: start.tokenTtl,
      idle: start.sessionIdle,
      max: start.sessionMax,
      actor: start.actor === undefined ? undefined : this.subOf(start.actor),
    };
  }

  private async refreshWithHook(
    hook: SessionHook,
    call: SessionRefresh<RealmTypes>,
  ): Promise<IssuedTokens | RealmTypes['refreshRefusal']> {
    const { tokens } = this.engine;
    // The hook may replace a role that the realm no longer has.
    const peek = { ...call, vouch: subjectIn };
    const session = await tokens.peek(realmSubjects, { ...peek, beforeHook: true });
    if (typeof session === 'string') return session;
    const subject = session.sub.slice(this.realm.length + 1);
    const { role = '', claims, generation, confirmations, hookRun: afterHook } = session;
    const actor = session.actor?.slice(this.realm.length + 1);
    const change = await askHook(
      hook,
      subject,
      { id: call.token.sessionId, role, claims, actor },
      this.access.roles,
    ).catch(async (error: unknown) => {
      // If this fails too, the grace starts again by itself.
      await tokens.peek(realmSubjects, { ...peek, afterHook }).catch(() => undefined);
      throw error;
    });
    if (!change) {
      await this.endOne(subject, call.token.sessionId);
      throw new RefreshRefused('revoked');
    }
    const fresh = { ...change, generation, confirmations, nextGeneration: nonce() };
    const args = { ...call.args, fresh };
    return tokens.refresh(realmSubjects, {
      ...call,
      args,
      amend: (stored) => amended(stored, args),
      wasInTime: true,
      afterHook,
    });
  }

  private subOf(subject: string): string {
    return `${this.realm}:${subject}`;
  }
}
