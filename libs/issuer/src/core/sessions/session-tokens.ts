import { randomBytes } from 'node:crypto';
import { type ErrorCode, ISSUER_AUDIENCE, KeymeshError } from '@keymesh/token';
import { MAX_SESSIONS } from '@keymesh/token/sessions';
import type { AuditEntry } from '../../base/audit-entry.js';
import type { EngineOptions } from '../../base/options.js';
import { nonce } from '../../base/text.js';
import { givenUp } from '../../storage/failures.js';
import { handleOf } from '../../storage/names.js';
import type { Store } from '../../storage/store.js';
import type { SignedToken, TokenDraft, TokenSigner } from '../signing/token-signer.js';
import { RefreshToken } from './refresh-token.js';
import type {
  Lifetimes,
  PeekedSession,
  RefreshRefusal,
  SessionDetails,
  SessionGrant,
  SessionRules,
  SourceTypes,
  SubjectSource,
  Vouch,
} from './sessions.scripts.js';

export interface IssuedTokens extends SignedToken {
  readonly refreshToken: string;
  readonly sessionId: string;
  /** Seconds until the session ends, unless it is refreshed. */
  readonly endsIn: number;
  readonly audience?: string;
  /** The same access token for one service alone. It never changes an audience, or gives the issuer's. */
  narrowTo(audience: string): SignedToken;
}

export interface SessionStart<Types extends SourceTypes> {
  readonly sub: string;
  /** An account's id, to which the session is bound. */
  readonly uid?: string;
  readonly details: SessionDetails;
  /** From `SessionStore.version`, read before the login was checked. */
  readonly version?: number;
  /** How many sessions the subject may have. */
  readonly limit?: number;
  readonly keys: Readonly<Record<Types['key'], string>>;
  readonly args: Types['startArgs'];
  readonly vouch?: Vouch<Types['startRefusal'] | Types['refreshRefusal']>;
  /** For the audit trail. By default, the subject. */
  readonly actor?: string;
}

export interface SessionRefresh<Types extends SourceTypes> {
  readonly token: RefreshToken;
  readonly address?: string;
  readonly keys: Readonly<Record<Types['key'], string>>;
  readonly moreKeys?: readonly string[];
  readonly args: Types['refreshArgs'];
  readonly vouch?: Vouch<Types['refreshRefusal']>;
  /** A `peek` for this same request has found the token good. */
  readonly wasInTime?: boolean;
  /** For a `peek`: stops a retry's grace until a call with `afterHook`. */
  readonly beforeHook?: boolean;
  /** What that `peek` gave. A `peek` with this only starts the grace again. */
  readonly afterHook?: PeekedSession['hookRun'];
}

const REFUSALS: Record<RefreshRefusal, [ErrorCode, string]> = {
  unknown: ['invalid_token', 'The refresh token is not valid, or its session has ended.'],
  expired: ['expired_token', 'The session has expired.'],
  revoked: ['revoked_token', 'The session was revoked.'],
  reused: [
    'revoked_token',
    'The refresh token was used before, so it may be stolen, and its session was ended.',
  ],
};

export class RefreshRefused extends KeymeshError {
  constructor(
    readonly outcome: RefreshRefusal,
    message = `${REFUSALS[outcome][1]} Log in again.`,
  ) {
    super(REFUSALS[outcome][0], message);
  }
}

/** A reuse that has not ended the session. */
export function spent(): RefreshRefused {
  return new RefreshRefused(
    'reused',
    'The refresh token was used before. Use the newest one, or log in again.',
  );
}

/** The grace is no reason to keep a session from released issuers: they served it with their own before. */
function hasNewRules(rules: SessionRules = {}): boolean {
  return Object.entries(rules).some(([name, value]) => name !== 'grace' && value !== undefined);
}

/** Not `unavailable`, which would have the caller present the same token again. */
export function superseded(): KeymeshError {
  return new KeymeshError('conflict', 'The session was refreshed meanwhile. Use its newest refresh token.');
}

/** Issues a session's tokens: the first pair, and each next one. A string for a result is a refusal. */
export class SessionTokens {
  readonly lifetimes: Lifetimes;
  /** Seconds. */
  readonly grace: number;

  constructor(
    private readonly options: EngineOptions,
    private readonly store: Store,
    private readonly signer: TokenSigner,
  ) {
    this.lifetimes = { ttl: options.tokenTtl, idle: options.sessionIdle, max: options.sessionMax };
    this.grace = options.refreshGrace;
  }

  async start<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    { sub, details, version, limit = MAX_SESSIONS, keys, args, actor = sub }: SessionStart<Types>,
  ): Promise<IssuedTokens | 'overtaken' | Types['startRefusal']> {
    const { names } = this.store;
    const { realm, address } = details;
    const handle = handleOf(sub);
    return this.signer.withDraft(async (draft) => {
      const token = RefreshToken.create(handle, realm, hasNewRules(details.rules));
      const audit: AuditEntry = { event: 'login.succeeded', share: 'activity', realm, actor, target: sub };
      const grant = await this.store.run(source.start, {
        keys: {
          ...keys,
          sessions: names.sessions(handle),
          expiries: names.sessionExpiries,
          changes: names.changes(realm),
        },
        args: {
          handle,
          id: token.sessionId,
          session: {
            ...details,
            authTime: (realm ?? details.methods) && !details.rules?.actor ? draft.iat : undefined,
            generation: nonce(),
            fixed: token.fixedDigest,
            rotating: token.rotatingDigest,
          },
          lifetimes: { ...this.lifetimes, iat: draft.iat },
          version,
          limit,
          source: args,
        },
        audit: { ...audit, address: address || undefined },
      });
      return typeof grant === 'string' ? grant : issue(draft, grant, token);
    });
  }

  /** Throws `RefreshRefused` for a token that is no good. */
  async refresh<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    call: SessionRefresh<Types>,
  ): Promise<IssuedTokens | Types['refreshRefusal']> {
    const { token } = call;
    return this.signer.withDraft(async (draft) => {
      const salt = randomBytes(16).toString('base64url');
      const successor = token.successor(salt);
      const rotation = { salt, successor: successor.rotatingDigest, peek: false };
      const result = await this.present(source, call, draft, rotation);
      if (typeof result === 'string') return result;
      const grant = result as SessionGrant & { salt: string };
      if (grant.salt === '') return issue(draft, grant, token);
      return issue(draft, grant, grant.salt === salt ? successor : token.successor(grant.salt));
    });
  }

  /** Judges the token as `refresh` does, and does not spend it. */
  async peek<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    call: SessionRefresh<Types>,
  ): Promise<PeekedSession | Types['refreshRefusal']> {
    const rotation = { salt: '', successor: '', peek: true };
    const result = await this.signer.withDraft((draft) => this.present(source, call, draft, rotation));
    return result as PeekedSession | Types['refreshRefusal'];
  }

  /** Gives the session new `methods` and a new `auth_time`. `peek` must have judged the token first. */
  async raise<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    { token, address, keys, args }: SessionRefresh<Types>,
    methods: readonly string[],
  ): Promise<IssuedTokens | Types['refreshRefusal']> {
    const { names } = this.store;
    const { handle, sessionId: id, realm } = token;
    return this.signer.withDraft(async (draft) => {
      const next = token.replacement();
      const result = await this.store.run(source.raise, {
        keys: { ...keys, sessions: names.sessions(handle), expiries: names.sessionExpiries },
        args: {
          handle,
          id,
          fixed: token.fixedDigest,
          raised: { fixed: next.fixedDigest, rotating: next.rotatingDigest, methods, authTime: draft.iat },
          lifetimes: { ...this.lifetimes, iat: draft.iat },
          source: args,
        },
        audit: {
          event: 'session.raised',
          share: 'activity',
          realm,
          address,
          detail: { session: id, methods },
        },
      });
      if (typeof result !== 'string') return issue(draft, result, next);
      if (result in REFUSALS) throw new RefreshRefused(result as RefreshRefusal);
      return result;
    });
  }

  private async present<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    { token, address, keys, moreKeys, args, wasInTime, beforeHook, afterHook }: SessionRefresh<Types>,
    { iat }: TokenDraft,
    rotation: { salt: string; successor: string; peek: boolean },
  ): Promise<SessionGrant | PeekedSession | Types['refreshRefusal']> {
    const { names } = this.store;
    const { handle, sessionId: id, realm } = token;
    const result = await this.store.run(source.refresh, {
      keys: {
        ...keys,
        sessions: names.sessions(handle),
        expiries: names.sessionExpiries,
        pulse: names.pulse(this.options.realm),
      },
      moreKeys,
      args: {
        handle,
        id,
        realm,
        fixed: token.fixedDigest,
        rotating: token.rotatingDigest,
        graceMs: this.grace * 1000,
        wasInTime,
        beforeHook,
        afterHook,
        waitedMs: this.store.pauses.callerWaitedMs(),
        lifetimes: { ...this.lifetimes, iat },
        source: args,
        ...rotation,
      },
      audit: { event: 'refresh.reused', share: 'activity', realm, address, detail: { session: id } },
    });
    if (result === 'overdue') throw givenUp();
    if (result === 'spent') throw spent();
    if (result === 'superseded') throw superseded();
    if (typeof result === 'string' && result in REFUSALS) throw new RefreshRefused(result as RefreshRefusal);
    return result;
  }
}

function issue(draft: TokenDraft, grant: SessionGrant, next: RefreshToken): IssuedTokens {
  const { sub, role, sid, aud, uid, methods: amr, authTime, claims, exp, endsInMs, earliestIat } = grant;
  const act = grant.actor === undefined ? undefined : { sub: grant.actor };
  const own = { sub, role, sid, aud, uid, amr, auth_time: authTime, act };
  const all = claims ? { ...(JSON.parse(claims) as object), ...own } : own;
  const { token, expiresIn } = draft.sign(all, exp, earliestIat);
  return {
    token,
    expiresIn,
    refreshToken: next.reveal(),
    sessionId: next.sessionId,
    endsIn: Math.ceil(endsInMs / 1000),
    audience: aud,
    narrowTo: (audience) =>
      aud || audience === ISSUER_AUDIENCE
        ? { token, expiresIn }
        : draft.sign({ ...all, aud: audience }, exp, earliestIat),
  };
}
