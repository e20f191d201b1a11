import {
  cookieName,
  type CookieScope,
  Engine,
  type FoundSession,
  readCookies,
  RefreshToken,
  writeCookie,
} from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Config } from '../../base/config.js';
import { addressOf, agentOf } from '../../http/request-origin.js';
import { AccountSessions, type CheckedUser } from '../accounts/account-sessions.js';
import { AccountStore } from '../accounts/account-store.js';
import type { Account, UserRecord } from '../accounts/user-record.js';
import { wrongCredentials } from '../accounts/users.js';
import { accountSubjects } from '../accounts/users.scripts.js';
import { Site } from '../pages/site.js';

const COOKIE = 'keymesh_session';

/** Who is logged in at a browser. */
export interface BrowserSession {
  readonly id: string;
  readonly username: string;
  readonly uid: string;
  readonly role: string;
  readonly methods: readonly string[];
  /** Unix seconds. */
  readonly authTime: number;
  readonly account: Account;
}

/** The session that a browser has with the server's own pages, and from which apps get theirs. */
@Injectable()
export class BrowserSessions {
  private readonly name: string;
  private readonly scope: CookieScope;

  constructor(
    private readonly config: Config,
    private readonly engine: Engine,
    private readonly accounts: AccountStore,
    private readonly accountSessions: AccountSessions,
    site: Site,
  ) {
    const [secure, path] = [site.isSecure, site.path('') || '/'];
    // Lax, since apps on other sites send the browser here.
    this.scope = { path, secure, sameSite: 'lax' };
    // No sibling subdomain can plant a __Host- cookie. But its path is `/`, so under a prefix every service would get it.
    this.name = secure && path === '/' ? `__Host-${COOKIE}` : cookieName(COOKIE, secure);
  }

  /** If the browser had a session of this account, its id and its children stay. Another account's is ended. */
  async start(
    user: CheckedUser,
    { methods }: { readonly methods: readonly string[] },
    request: FastifyRequest,
    reply: FastifyReply,
  ): Promise<void> {
    const details = { methods, address: addressOf(request), agent: agentOf(request) };
    const start = await this.accountSessions.prepareStart(user, details);
    const cookie = await this.engine.browsers.start(accountSubjects, start, this.cookieOf(request));
    if (!cookie) throw wrongCredentials();
    writeCookie(reply, this.scope, this.name, cookie.reveal(), this.config.session.max);
  }

  /** Counts as a use, which keeps the session from going idle. */
  async current(request: FastifyRequest): Promise<BrowserSession | undefined> {
    const cookie = this.cookieOf(request);
    if (!cookie) return undefined;
    const [found, owner] = await Promise.all([
      this.engine.browsers.findByToken(cookie),
      this.accounts.findByHandle(cookie.handle),
    ]);
    const account = await this.admit(found, owner);
    if (!found || !account) return undefined;
    await this.engine.browsers.keepAlive(found);
    const { methods = [], authTime = 0 } = found.record;
    return {
      id: found.id,
      username: account.username,
      uid: account.id,
      role: account.role,
      methods,
      authTime,
      account,
    };
  }

  /** Ends the session with its children, if there is one. The cookie stays if that fails, so that it can be tried again. */
  async end(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const cookie = this.cookieOf(request);
    if (cookie) await this.engine.browsers.end(cookie, addressOf(request));
    writeCookie(reply, this.scope, this.name);
  }

  /** Gives the account if the session lives, and the account still allows it. */
  async admit(
    session: FoundSession | undefined,
    owner: UserRecord | undefined,
  ): Promise<Account | undefined> {
    if (!session?.isLive || !owner) return undefined;
    return (await this.accountSessions.admits(owner, session.record, session.id))
      ? (owner as Account)
      : undefined;
  }

  private cookieOf({ headers }: FastifyRequest): RefreshToken | undefined {
    return RefreshToken.parseFor('browser', readCookies(headers)[this.name] ?? '');
  }
}
