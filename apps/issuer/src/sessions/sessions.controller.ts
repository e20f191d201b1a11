import { CurrentUser, type Principal, Public, TokenVerifier } from '@keymesh/guard';
import { Body, Controller, Delete, Get, Param, Post, Req, Res } from '@nestjs/common';
import { ApiBearerAuth } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import type { Origin } from '../audit/audit-entry.js';
import { AdminOnly, assertUser, bearerToken, UserOnly } from '../http/access.js';
import { Answers } from '../http/openapi.js';
import type { Page } from '../http/paging.js';
import { addressOf, originOf, type Request, RequestOrigin } from '../http/request-origin.js';
import { UsernameParam } from '../users/users.schemas.js';
import { answerWith, RefreshCookie } from './refresh-cookie.js';
import { SessionTokens } from './session-tokens.js';
import { Sessions } from './sessions.js';
import {
  type LogoutBody,
  logoutBody,
  type RefreshBody,
  refreshBody,
  type Session,
  sessionPage,
  tokenAnswer,
} from './sessions.schemas.js';

@Controller('api/v1')
export class SessionsController {
  constructor(
    private readonly sessions: Sessions,
    private readonly tokens: SessionTokens,
    private readonly cookie: RefreshCookie,
    private readonly verifier: TokenVerifier,
  ) {}

  @Post('refresh')
  @Public()
  @Answers(200, 'Trade a refresh token for a new pair', tokenAnswer)
  async refresh(
    @Body({ schema: refreshBody }) { refresh_token = '', cookie, audience }: RefreshBody,
    @Req() request: Request,
    // Nest 12 keeps a request that it answers itself in a WeakMap, which only a full collection frees.
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const presented = cookie ? this.cookie.read(request, audience) : refresh_token;
    const tokens = await this.tokens.refresh(presented, addressOf(request));
    reply.send(cookie ? this.cookie.answerWith(tokens, reply) : answerWith(tokens));
  }

  /** Past the guard, because a login that is bound to another audience must be able to end too. */
  @Post('logout')
  @Public()
  @ApiBearerAuth()
  @Answers(204, 'End this login, or all')
  async logOut(
    @Body({ schema: logoutBody }) { all }: LogoutBody,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<void> {
    const user = await this.verifier.verifyForAnyAudience(bearerToken(request));
    assertUser(user);
    await this.sessions.logOut(user, all, originOf(request, user));
    this.cookie.clear(reply, user.aud?.toString());
  }

  @Get('me/sessions')
  @UserOnly()
  @Answers(200, 'List your logins', sessionPage)
  listOwn(@CurrentUser() user: Principal): Promise<Page<Session>> {
    return this.sessions.list(user.sub, user);
  }

  @Delete('me/sessions/:id')
  @UserOnly()
  @Answers(204, 'End one of your logins')
  endOwn(
    @Param('id') id: string,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    return this.sessions.endOne(user.sub, id, origin);
  }

  @Get('users/:username/sessions')
  @AdminOnly()
  @Answers(200, "List a user's logins", sessionPage)
  list(@UsernameParam() username: string, @CurrentUser() admin: Principal): Promise<Page<Session>> {
    return this.sessions.list(username, admin);
  }

  @Delete('users/:username/sessions')
  @AdminOnly()
  @Answers(204, "End all of a user's logins")
  endAll(@UsernameParam() username: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.sessions.endAll(username, origin);
  }

  @Delete('users/:username/sessions/:id')
  @AdminOnly()
  @Answers(204, "End one of a user's logins")
  endOne(
    @UsernameParam() username: string,
    @Param('id') id: string,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    return this.sessions.endOne(username, id, origin);
  }
}
