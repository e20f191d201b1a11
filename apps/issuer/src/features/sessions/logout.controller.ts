import { Public } from '@keymesh/guard';
import { RefreshToken } from '@keymesh/issuer/engine';
import { ERROR_STATUS, KeymeshError } from '@keymesh/token';
import { Body, Controller, Post, Req, Res } from '@nestjs/common';
import { ApiBearerAuth, ApiTags } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { bearerToken } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { addressOf, type Request } from '../../http/request-origin.js';
import { Logout } from './logout.js';
import { SessionCookies } from './session-cookies.js';
import { type CookieLogoutBody, cookieLogoutBody, type LogoutBody, logoutBody } from './sessions.schemas.js';

const isRefusedToken = (error: unknown): boolean =>
  error instanceof KeymeshError && ERROR_STATUS[error.code] === 401;

/** Public, because a session must be able to end even if its token has expired or is for another audience. */
@Controller('api/v1')
@ApiTags('Sessions')
@Public()
export class LogoutController {
  constructor(
    private readonly cookie: SessionCookies,
    private readonly logout: Logout,
  ) {}

  @Post('logout')
  @ApiBearerAuth()
  @Answers(204, 'End this session, or all, by an access token or a refresh token')
  async logOut(
    @Body({ schema: logoutBody }) { all, refresh_token }: LogoutBody,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<void> {
    const options = { all, address: addressOf(request) };
    try {
      const session = await this.logout.byAccessToken(bearerToken(request), options);
      if (session) this.cookie.clearUnseen(session, reply);
    } catch (error) {
      if (!refresh_token || !isRefusedToken(error)) throw error;
      await this.logout.byRefreshToken(RefreshToken.parse(refresh_token), options);
    }
  }

  @Post('refresh/logout')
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
}
