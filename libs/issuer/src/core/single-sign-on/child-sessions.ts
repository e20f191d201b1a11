import type { Origin } from '../../base/audit-entry.js';
import { digest } from '../../base/text.js';
import type { Store } from '../../storage/store.js';
import { RefreshRefused } from '../sessions/refresh-refusals.js';
import { RefreshToken } from '../sessions/refresh-token.js';
import type { SessionStore } from '../sessions/session-store.js';
import type { SessionRefresh, SessionStart, SessionTokens } from '../sessions/session-tokens.js';
import { lastMomentOf } from '../sessions/session-verdict.js';
import type {
  SingleSignOnDetails,
  SourceTypes,
  StartScript,
  SubjectSource,
} from '../sessions/sessions.scripts.js';
import { fixedOf } from '../sessions/stored-record.js';
import type { ChildClaims, IssuedTokens } from '../sessions/token-pair.js';
import type { AuthorizationCode, CodeGrant } from './authorization-codes.js';
import type { BrowserSessionStore, FoundSession } from './browser-session-store.js';

/** A client that is enabled, as its verified record is now. */
export interface ChildsClient {
  readonly id: string;
  readonly uid?: string;
  /** Replaced whenever the client's tokens are revoked, which ends its codes and children too. */
  readonly sid: string;
  readonly audience: ChildClaims['aud'];
}

export interface Redemption {
  readonly code: AuthorizationCode;
  readonly grant: CodeGrant;
  readonly parent: FoundSession;
  readonly client: ChildsClient;
  readonly issuer: string;
}

/** What OpenID Connect calls a child, in its ID tokens and its logout token. */
export const publicSidOf = (parent: string, child: string): string => `${parent}.${child}`;

/** False for a namesake, and after the client's tokens were revoked. */
export function isBoundTo(
  { clientId, clientUid, clientSid }: SingleSignOnDetails,
  client: ChildsClient,
): boolean {
  return clientId === client.id && clientUid === client.uid && clientSid === client.sid;
}

/** With `via`, the revocation of the client or the parent reaches the token, whichever release makes it. */
function claimsOf(client: ChildsClient, parent: FoundSession): ChildClaims {
  return {
    aud: client.audience,
    client_id: client.id,
    via: [client.sid, parent.sid],
  };
}

/** Whoever has only seen a code, as in a log, cannot end its session. */
const replayDigest = (code: AuthorizationCode, challenge = ''): string =>
  digest(`${code.digest} ${challenge}`);

/** The sessions that clients get for a browser's session. Each is bound to its client, and lives no longer than its parent. */
export class ChildSessions {
  constructor(
    private readonly store: Store,
    private readonly tokens: SessionTokens,
    private readonly sessions: SessionStore,
    private readonly browsers: BrowserSessionStore,
  ) {}

  /** The caller has checked the grant, and judged the parent. Undefined if something has overtaken that. */
  async start<Types extends SourceTypes>(
    script: StartScript<Types>,
    subject: Omit<SessionStart<Types>, 'details'>,
    { code, grant, parent, client, issuer }: Redemption,
  ): Promise<IssuedTokens | undefined> {
    const { clientId, clientUid, clientSid, scopes, methods, authTime, challenge } = grant;
    const keptUntil = lastMomentOf(parent.record, this.tokens.lifetimes);
    const max = Math.floor((keptUntil - this.store.clocks.scriptNow()) / 1000);
    if (max < 1) return undefined;
    const { address, agent } = parent.record;
    const lineage = { parent: parent.id, code: replayDigest(code, challenge), keptUntil };
    const binding = { clientId, clientUid, clientSid, issuer, scopes };
    const tokens = await this.tokens.startWith(
      { start: script },
      {
        ...subject,
        details: { sub: subject.sub, address, agent, methods, rules: { max }, ...lineage, ...binding },
        child: {
          token: RefreshToken.createFor('child', code.handle, code.child),
          code: { name: code.name, digest: code.digest },
          authTime,
          claims: claimsOf(client, parent),
        },
      },
    );
    return typeof tokens === 'string' ? undefined : tokens;
  }

  /** Ends the session that the code has started for this client and challenge. False if there is none. */
  async endReplayed(
    code: AuthorizationCode,
    clientId: string,
    challenge: string | undefined,
    origin: Origin,
  ): Promise<boolean> {
    const child = await this.sessions.find(code.handle, code.child);
    if (
      child?.sub === undefined ||
      child.clientId !== clientId ||
      child.code !== replayDigest(code, challenge)
    )
      return false;
    const audit = { ...origin, event: 'code.replayed', share: 'activity' } as const;
    return this.sessions.end(child.sub, { all: false, id: code.child }, audit);
  }

  /** Throws `RefreshRefused` for a token that is no good, or is another client's. */
  async refresh<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    call: SessionRefresh<Types>,
    client: ChildsClient,
  ): Promise<{ tokens: IssuedTokens; child: FoundSession } | Types['refreshRefusal']> {
    const { token, address } = call;
    const child = await this.browsers.find(token.handle, token.sessionId);
    if (child?.record.clientId !== client.id || fixedOf(child.record) !== token.fixedDigest) {
      throw new RefreshRefused('unknown');
    }
    const parent = await this.parentOf(child);
    // A released issuer ends a parent alone.
    if (!parent || !isBoundTo(child.record, client)) {
      await this.end(token, client.id, { address });
      throw new RefreshRefused('revoked');
    }
    if (!parent.isLive) throw new RefreshRefused('expired');
    const tokens = await this.tokens.refresh(source, { ...call, childClaims: claimsOf(client, parent) });
    if (typeof tokens === 'string') return tokens;
    // The token is spent by now, so its successor must reach the client whatever becomes of this.
    await this.browsers.keepAlive(parent).catch(() => undefined);
    return { tokens, child };
  }

  /** The session of which this is the newest refresh token, if it is this client's. It spends and ends nothing. */
  async findByToken(token: RefreshToken, client: ChildsClient): Promise<FoundSession | undefined> {
    const child = await this.browsers.findByToken(token);
    return child && isBoundTo(child.record, client) ? child : undefined;
  }

  /** Undefined if it has ended. One that has expired is still given. */
  async parentOf({ handle, record }: FoundSession): Promise<FoundSession | undefined> {
    return record.parent === undefined ? undefined : this.browsers.find(handle, record.parent);
  }

  /** Any refresh token that the session has had will do. Nothing happens for another client's. */
  async end(
    { handle, sessionId, fixedDigest }: RefreshToken,
    clientId: string,
    origin: Origin,
  ): Promise<void> {
    const child = await this.sessions.find(handle, sessionId);
    if (child?.sub === undefined || child.fixed !== fixedDigest || child.clientId !== clientId) return;
    await this.sessions.end(
      child.sub,
      { all: false, id: sessionId },
      { ...origin, event: 'session.ended', share: 'activity' },
    );
  }
}
