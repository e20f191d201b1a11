import { Public } from '@keymesh/guard';
import { Body, Controller, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import { Answers } from '../../http/openapi.js';
import { addressOf, agentOf } from '../../http/request-origin.js';
import { GivesTokens } from '../../http/token-limits.js';
import { AccountSessions } from '../accounts/account-sessions.js';
import { answerWith, SessionCookies } from '../sessions/session-cookies.js';
import { tokenAnswer } from '../sessions/sessions.schemas.js';
import { loginBody } from './login.schemas.js';
import { Logins } from './logins.js';

type LoginBody = z.infer<typeof loginBody>;

@Controller('api/v1/login')
@Public()
@GivesTokens('audience')
export class LoginController {
  constructor(
    private readonly logins: Logins,
    private readonly sessions: AccountSessions,
    private readonly cookie: SessionCookies,
  ) {}

  @Post()
  @Answers(
    200,
    'Log in with a password. For an account with a second factor, the answer is a 401 with a challenge',
    tokenAnswer,
  )
  async logIn(
    @Body({ schema: loginBody }) body: LoginBody,
    @Req() request: FastifyRequest,
    @Res() reply: FastifyReply,
  ): Promise<void> {
    const { audience, cookie } = body;
    if (cookie) this.cookie.assertNotForged(request, audience);
    const origin = { audience, address: addressOf(request), agent: agentOf(request), cookie };
    const tokens = await this.logins.withPassword(body, origin, ({ user, details }) =>
      this.sessions.start(user, details),
    );
    reply.send(cookie ? this.cookie.answerWith(tokens, reply) : answerWith(tokens));
  }
}
