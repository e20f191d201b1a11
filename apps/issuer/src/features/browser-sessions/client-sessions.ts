import { hash } from 'node:crypto';
import {
  AuthorizationCode,
  type ChildsClient,
  digest,
  Engine,
  type FoundSession,
  handleOf,
  isBoundTo,
  parseSid,
  publicSidOf,
  RefreshRefused,
  RefreshToken,
} from '@keymesh/issuer/engine';
import { ISSUER_AUDIENCE, SERVICE_PREFIX } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import type { ClientRecord } from '../../base/client-record.js';
import { Config } from '../../base/config.js';
import { Roles } from '../../base/roles.js';
import { OAuthError } from '../../http/oauth-error.js';
import { AccountSessions } from '../accounts/account-sessions.js';
import { AccountStore } from '../accounts/account-store.js';
import type { Account } from '../accounts/user-record.js';
import { accountSubjects, startAccountChild } from '../accounts/users.scripts.js';
import { type BrowserSession, BrowserSessions } from './browser-sessions.js';

export interface CodeRequest {
  readonly redirectUri: string;
  /** By the method S256. */
  readonly codeChallenge?: string;
  readonly nonce?: string;
  readonly scopes: readonly string[];
}

export interface CodeProof {
  readonly redirectUri: string | undefined;
  readonly codeVerifier?: string;
  readonly address: string;
}

export interface ClientSession {
  /** For ID tokens and logout tokens. It starts with the id of the browser's session and a dot. */
  readonly sid: string;
  /** The public URL of the server that redeemed its code, which all its ID tokens must name. */
  readonly issuer: string;
  readonly clientId: string;
  readonly scopes: readonly string[];
  readonly methods: readonly string[];
  readonly authTime: number;
  readonly account: Account;
}

export interface ClientTokens {
  readonly token: string;
  readonly expiresIn: number;
  readonly refreshToken: string;
  readonly session: ClientSession;
}

const invalidGrant = (message: string): OAuthError => new OAuthError('invalid_grant', message);
const UNKNOWN_CODE = 'The code is not valid. It may be used or expired, or be for another client.';
const SESSION_OVER = "The user's session has ended, or no longer admits this.";

/** A token with no audience would pass everywhere, so a client that has none gets its own id. */
function asChildsClient({ id, uid, sid, audiences, disabled }: ClientRecord): ChildsClient {
  if (disabled) throw invalidGrant('The client is disabled.');
  const names = audiences.filter((name) => name !== ISSUER_AUDIENCE);
  const own = id === ISSUER_AUDIENCE ? SERVICE_PREFIX + id : id;
  return { id, uid, sid, audience: names.length > 1 ? names : (names[0] ?? own) };
}

function sessionOf(id: string, record: Partial<FoundSession['record']>, account: Account): ClientSession {
  const { parent = '', issuer = '', clientId = '', scopes = '', methods = [], authTime = 0 } = record;
  return {
    sid: publicSidOf(parent, id),
    issuer,
    clientId,
    scopes: scopes.split(' ').filter(Boolean),
    methods,
    authTime,
    account,
  };
}

/** The sessions that apps get from a browser's. Each `client` is a verified record. A refusal is `invalid_grant`. */
@Injectable()
export class ClientSessions {
  constructor(
    private readonly config: Config,
    private readonly engine: Engine,
    private readonly roles: Roles,
    private readonly accounts: AccountStore,
    private readonly accountSessions: AccountSessions,
    private readonly browsers: BrowserSessions,
  ) {}

  issueCode(session: BrowserSession, client: ClientRecord, request: CodeRequest): Promise<string> {
    return this.engine.codes.issue(handleOf(session.username), session.id, {
      clientId: client.id,
      clientUid: client.uid,
      clientSid: client.sid,
      redirectUri: digest(request.redirectUri),
      challenge: request.codeChallenge,
      nonce: request.nonce,
      scopes: request.scopes.join(' '),
      methods: session.methods.length > 0 ? session.methods : undefined,
      authTime: session.authTime,
    });
  }

  /** A refusal spends nothing, so whoever has only seen a code cannot spoil it. */
  async redeemCode(
    text: string,
    record: ClientRecord,
    { redirectUri = '', codeVerifier, address }: CodeProof,
  ): Promise<ClientTokens & { readonly nonce?: string }> {
    const { codes, browsers, children } = this.engine;
    const [code, client] = [AuthorizationCode.parse(text), asChildsClient(record)];
    if (!code) throw invalidGrant(UNKNOWN_CODE);
    const challenge = codeVerifier ? hash('sha256', codeVerifier, 'base64url') : undefined;
    const replayOr = async (message: string): Promise<OAuthError> => {
      const origin = { actor: SERVICE_PREFIX + client.id, address };
      const isReplay = await children.endReplayed(code, client.id, challenge, origin);
      return invalidGrant(
        isReplay ? 'The code was used before, so the session that it started was ended.' : message,
      );
    };

    const [grant, parent, owner, factorRoles] = await Promise.all([
      codes.read(code),
      browsers.find(code.handle, code.parent),
      this.accounts.findByHandle(code.handle),
      this.roles.needingFactor(),
    ]);
    if (!grant || !isBoundTo(grant, client)) throw await replayOr(UNKNOWN_CODE);
    if (grant.redirectUri !== digest(redirectUri)) {
      throw invalidGrant('redirect_uri must be that of the authorization request.');
    }
    // Also for a verifier with no challenge, which someone may have taken out of the request (RFC 9700 §4.8).
    if (grant.challenge !== challenge) {
      throw invalidGrant("code_verifier does not fit the authorization request's code_challenge.");
    }
    const account = await this.browsers.admit(parent, owner);
    if (!parent || !account) throw invalidGrant(SESSION_OVER);

    const { username: sub, id: uid, sessionStamp } = account;
    const issuer = this.config.publicUrl;
    const subject = { sub, uid, sessionStamp, ...this.accountSessions.checkOf(code.handle, factorRoles) };
    const tokens = await children.start(startAccountChild, subject, { code, grant, parent, client, issuer });
    if (!tokens) throw await replayOr(SESSION_OVER);
    const { token, expiresIn, refreshToken } = tokens;
    const session = sessionOf(code.child, { ...grant, parent: parent.id, issuer }, account);
    return { token, expiresIn, refreshToken, session, nonce: grant.nonce };
  }

  async refresh(text: string, record: ClientRecord, address: string): Promise<ClientTokens> {
    const [presented, client] = [RefreshToken.parseFor('child', text), asChildsClient(record)];
    try {
      const account = presented && (await this.accounts.findByHandle(presented.handle));
      if (!presented || !account) throw new RefreshRefused('unknown');
      const check = this.accountSessions.checkOf(presented.handle, await this.roles.needingFactor());
      const result = await this.engine.children.refresh(
        accountSubjects,
        { token: presented, address, ...check },
        client,
      );
      if (typeof result === 'string') {
        throw invalidGrant(
          "The account's role needs a second factor, which this session has not had. Log in again.",
        );
      }
      const { tokens, child } = result;
      const { token, expiresIn, refreshToken } = tokens;
      return {
        token,
        expiresIn,
        refreshToken,
        session: sessionOf(child.id, child.record, account as Account),
      };
    } catch (error) {
      throw error instanceof RefreshRefused ? invalidGrant(error.message) : error;
    }
  }

  /** The session of a verified access token, if it is a client's and lives. */
  async find({ sid }: { readonly sid?: string }): Promise<ClientSession | undefined> {
    const { handle, sessionId } = parseSid(sid) ?? {};
    if (handle === undefined || sessionId === undefined) return undefined;
    return this.use(await this.engine.browsers.find(handle, sessionId));
  }

  /** The session that this client could refresh with this token. It spends nothing. */
  async inspect(text: string, client: ClientRecord): Promise<ClientSession | undefined> {
    const token = RefreshToken.parseFor('child', text);
    return token && this.use(await this.engine.children.findByToken(token, asChildsClient(client)));
  }

  /** Ends the session if it is this client's. False if the text is not spelled as a client's refresh token. */
  async revoke(text: string, { id }: ClientRecord, address: string): Promise<boolean> {
    const token = RefreshToken.parseFor('child', text);
    if (token) await this.engine.children.end(token, id, { actor: SERVICE_PREFIX + id, address });
    return token !== undefined;
  }

  /** Judges a child with its account and its parent, and keeps that from going idle. */
  private async use(child: FoundSession | undefined): Promise<ClientSession | undefined> {
    if (!child) return undefined;
    const { browsers, children } = this.engine;
    const [parent, owner] = await Promise.all([
      children.parentOf(child),
      this.accounts.findByHandle(child.handle),
    ]);
    const account = await this.browsers.admit(child, owner);
    if (!account || !parent?.isLive) return undefined;
    await browsers.keepAlive(parent);
    return sessionOf(child.id, child.record, account);
  }
}
