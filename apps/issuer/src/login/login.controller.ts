import { Public } from '@keymesh/guard';
import { Body, Controller, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { audience, flag } from '../http/fields.js';
import { Answers } from '../http/openapi.js';
import { addressOf } from '../http/request-origin.js';
import { Metrics } from '../monitoring/metrics.js';
import { answerWith, RefreshCookie } from '../sessions/refresh-cookie.js';
import { type IssuedTokens, SessionTokens } from '../sessions/session-tokens.js';
import { type TokenAnswer, tokenAnswer } from '../sessions/sessions.schemas.js';
import { typedPassword, username } from '../users/users.schemas.js';
import { PasswordCheck, wrongCredentials } from './password-check.js';

const MAX_AGENT_LENGTH = 160;

const loginBody = z.object({
  username,
  password: typedPassword,
  audience: audience.optional().describe('Binds the login to one service. keymesh gives an admin token'),
  cookie: flag.optional().describe('Put the refresh token in an HttpOnly cookie'),
});
type LoginBody = z.infer<typeof loginBody>;

@Controller('api/v1/login')
@Public()
export class LoginController {
  constructor(
    private readonly passwords: PasswordCheck,
    private readonly tokens: SessionTokens,
    private readonly cookie: RefreshCookie,
    private readonly metrics: Metrics,
  ) {}

  @Post()
  @Answers(200, 'Log in with a password', tokenAnswer)
  async logIn(
    @Body({ schema: loginBody }) body: LoginBody,
    @Req() request: FastifyRequest,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<TokenAnswer> {
    if (body.cookie) this.cookie.assertNotForged(request, body.audience);
    const tokens = await this.metrics.countLogin(this.start(body, request));
    return body.cookie ? this.cookie.answerWith(tokens, reply) : answerWith(tokens);
  }

  private async start(
    { username, password, audience }: LoginBody,
    request: FastifyRequest,
  ): Promise<IssuedTokens> {
    const address = addressOf(request);
    const agent = (request.headers['user-agent'] ?? '').slice(0, MAX_AGENT_LENGTH);
    const user = await this.passwords.check(username, password, address);
    const tokens = await this.tokens.start(user, { audience, address, agent });
    if (!tokens) throw wrongCredentials();
    return tokens;
  }
}
