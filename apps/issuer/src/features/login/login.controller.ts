import { Public } from '@keymesh/guard';
import type { IssuedTokens } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Body, Controller, Post, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Registry } from 'prom-client';
import type { z } from 'zod';
import { outcomeCounter } from '../../base/metrics.js';
import { Answers } from '../../http/openapi.js';
import { addressOf, agentOf } from '../../http/request-origin.js';
import { GivesTokens } from '../../http/token-limits.js';
import { AccountSessions } from '../accounts/account-sessions.js';
import { PasswordCheck } from '../accounts/password-check.js';
import { answerWith, SessionCookies } from '../sessions/session-cookies.js';
import { tokenAnswer } from '../sessions/sessions.schemas.js';
import { loginBody } from './login.schemas.js';
import { SecondStep } from './second-step.js';

const OUTCOMES = ['succeeded', 'challenged', 'failed', 'throttled', 'unavailable'] as const;
type Outcome = (typeof OUTCOMES)[number];
const FAILURES: Partial<Record<string, Outcome>> = {
  second_factor_required: 'challenged',
  invalid_credentials: 'failed',
  too_many_requests: 'throttled',
};

type LoginBody = z.infer<typeof loginBody>;

@Controller('api/v1/login')
@Public()
@GivesTokens('audience')
export class LoginController {
  private readonly count: (outcome: Outcome) => void;

  constructor(
    private readonly passwords: PasswordCheck,
    private readonly secondStep: SecondStep,
    private readonly sessions: AccountSessions,
    private readonly cookie: SessionCookies,
    metrics: Registry,
  ) {
    this.count = outcomeCounter(metrics, 'keymesh_logins_total', 'Password logins.', OUTCOMES);
  }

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
    if (body.cookie) this.cookie.assertNotForged(request, body.audience);
    const tokens = await this.start(body, request).catch((error: unknown) => {
      this.count((error instanceof KeymeshError && FAILURES[error.code]) || 'unavailable');
      throw error;
    });
    this.count('succeeded');
    reply.send(body.cookie ? this.cookie.answerWith(tokens, reply) : answerWith(tokens));
  }

  private async start(
    { username, password, audience, cookie }: LoginBody,
    request: FastifyRequest,
  ): Promise<IssuedTokens> {
    const address = addressOf(request);
    const details = { audience, address, agent: agentOf(request), cookie, methods: ['pwd'] };
    return this.passwords.checkThen(username, password, address, async ({ enrolled, role, ...user }) => {
      if (await this.secondStep.isNeeded({ enrolled, role }))
        throw await this.secondStep.challenge({ user, details });
      return this.sessions.start(user, details);
    });
  }
}
