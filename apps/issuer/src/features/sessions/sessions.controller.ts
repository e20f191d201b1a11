import { CurrentUser, type Principal, Public } from '@keymesh/guard';
import {
  type IssuedTokens,
  type Origin,
  realmOf,
  type RefreshRefusal,
  RefreshRefused,
  RefreshToken,
  SessionStore,
} from '@keymesh/issuer/engine';
import { ERROR_STATUS, KeymeshError } from '@keymesh/token';
import type { SessionItem } from '@keymesh/token/api';
import { Body, Controller, Delete, Get, Param, Post, Req, Res } from '@nestjs/common';
import { ApiBearerAuth } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { Registry } from 'prom-client';
import { Config } from '../../base/config.js';
import { outcomeCounter } from '../../base/metrics.js';
import { adminIsProtected, bearerToken, HelpDesk, roleProtectedFrom, UserOnly } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import type { Page } from '../../http/paging.js';
import { addressOf, type Request, RequestOrigin } from '../../http/request-origin.js';
import { AccountSessions } from '../accounts/account-sessions.js';
import { Users } from '../accounts/users.js';
import { UsernameParam } from '../accounts/users.schemas.js';
import { Realms } from '../realms/realms.js';
import { Logout } from './logout.js';
import { answerWith, RefreshCookie } from './refresh-cookie.js';
import {
  type CookieLogoutBody,
  cookieLogoutBody,
  type LogoutBody,
  logoutBody,
  type RefreshBody,
  refreshBody,
  sessionPage,
  tokenAnswer,
} from './sessions.schemas.js';

const isRefusedToken = (error: unknown): boolean =>
  error instanceof KeymeshError && ERROR_STATUS[error.code] === 401;

@Controller('api/v1')
export class SessionsController {
  private readonly count: (outcome: 'succeeded' | RefreshRefusal) => void;

  constructor(
    private readonly config: Config,
    private readonly sessions: SessionStore,
    private readonly accounts: AccountSessions,
    private readonly realms: Realms,
    private readonly users: Users,
    private readonly cookie: RefreshCookie,
    private readonly logout: Logout,
    metrics: Registry,
  ) {
    this.count = outcomeCounter(metrics, 'keymesh_refreshes_total', 'Refreshes that were decided.', [
      'succeeded',
      'unknown',
      'expired',
      'revoked',
      'reused',
    ]);
  }

  @Post('refresh')
  @Public()
  @Answers(200, 'Trade a refresh token for a new pair', tokenAnswer)
  async refresh(
    @Body({ schema: refreshBody }) { refresh_token = '', cookie, audience }: RefreshBody,
    @Req() request: Request,
    // Skips Nest's handling of a result, which is made for streams too.
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const address = addressOf(request);
    if (!cookie) {
      reply.send(answerWith(await this.rotate(RefreshToken.parse(refresh_token), address)));
      return;
    }
    const presented = await this.cookie.read(reply, audience);
    reply.send(this.cookie.answerRefresh(await this.rotate(presented.token, address), presented, reply));
  }

  /** Past the guard, because a session whose token has expired, or is another audience's, must end too. */
  @Post('logout')
  @Public()
  @ApiBearerAuth()
  @Answers(204, 'End this session, or all, by an access token or a refresh token')
  async logOut(
    @Body({ schema: logoutBody }) { all, refresh_token }: LogoutBody,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<void> {
    const wish = { all, address: addressOf(request) };
    try {
      const session = await this.logout.byAccessToken(bearerToken(request), wish);
      if (session) this.cookie.clearUnseen(session, reply);
    } catch (error) {
      if (!refresh_token || !isRefusedToken(error)) throw error;
      await this.logout.byRefreshToken(RefreshToken.parse(refresh_token), wish);
    }
  }

  @Post('refresh/logout')
  @Public()
  @Answers(204, 'End the session of the refresh cookie, or all')
  async logOutByCookie(
    @Body({ schema: cookieLogoutBody }) { all, audience }: CookieLogoutBody,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<void> {
    let token: RefreshToken | undefined;
    try {
      ({ token } = await this.cookie.read(reply, audience));
      await this.logout.byRefreshToken(token, { all, address: addressOf(request) });
    } catch (error) {
      // After an outage the cookies stay, or the session could not be ended later.
      if (isRefusedToken(error)) this.cookie.clear(reply, audience, token?.sessionId);
      throw error;
    }
    this.cookie.clear(reply, audience, token.sessionId);
  }

  @Get('me/sessions')
  @UserOnly()
  @Answers(200, 'List your sessions', sessionPage)
  listOwn(@CurrentUser() user: Principal): Promise<Page<SessionItem>> {
    return this.pageOf(user.sub, user);
  }

  @Delete('me/sessions/:id')
  @UserOnly()
  @Answers(204, 'End one of your sessions')
  endOwn(
    @Param('id') id: string,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    return this.end(user.sub, id, origin);
  }

  @Get('users/:username/sessions')
  @HelpDesk()
  @Answers(200, "List a user's sessions", sessionPage)
  async list(
    @UsernameParam() username: string,
    @CurrentUser() caller: Principal,
  ): Promise<Page<SessionItem>> {
    await this.assertInReach(username, caller);
    return { items: await this.sessions.list(username, caller.sid), next_cursor: null };
  }

  @Delete('users/:username/sessions')
  @HelpDesk()
  @Answers(204, "End all of a user's sessions")
  async endAll(
    @UsernameParam() username: string,
    @CurrentUser() caller: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    await this.assertInReach(username, caller);
    await this.sessions.endAll(username, origin);
  }

  @Delete('users/:username/sessions/:id')
  @HelpDesk()
  @Answers(204, "End one of a user's sessions")
  async endOne(
    @UsernameParam() username: string,
    @Param('id') id: string,
    @CurrentUser() caller: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    await this.assertInReach(username, caller);
    await this.end(username, id, origin);
  }

  private async assertInReach(username: string, caller: Principal): Promise<void> {
    const { role } = await this.users.get(username);
    if (role === roleProtectedFrom(this.config, caller)) throw adminIsProtected();
  }

  private async rotate(token: RefreshToken | undefined, address: string): Promise<IssuedTokens> {
    try {
      if (!token) throw new RefreshRefused('unknown');
      const tokens = await (token.realm
        ? this.realms.refresh(token, token.realm, address)
        : this.accounts.refresh(token, address));
      this.count('succeeded');
      return tokens;
    } catch (error) {
      if (error instanceof RefreshRefused) this.count(error.outcome);
      throw error;
    }
  }

  private async pageOf(username: string, viewer: Principal): Promise<Page<SessionItem>> {
    const [items] = await Promise.all([
      this.sessions.list(username, viewer.sid),
      realmOf(username) ?? this.users.get(username),
    ]);
    return { items, next_cursor: null };
  }

  private async end(username: string, id: string, origin: Origin): Promise<void> {
    if (await this.sessions.endOne(username, id, origin)) return;
    throw new KeymeshError('not_found', 'The user has no session with this id.');
  }
}
