import { Public } from '@keymesh/guard';
import { type IssuedTokens, type RefreshRefusal, RefreshRefused, RefreshToken } from '@keymesh/issuer/engine';
import { Body, Controller, Post, Req, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { Registry } from 'prom-client';
import { outcomeCounter } from '../../base/metrics.js';
import { Answers } from '../../http/openapi.js';
import { addressOf, type Request } from '../../http/request-origin.js';
import { AccountSessions } from '../accounts/account-sessions.js';
import { Realms } from '../realms/realms.js';
import { answerWith, RefreshCookie } from './refresh-cookie.js';
import { type RefreshBody, refreshBody, tokenAnswer } from './sessions.schemas.js';

@Controller('api/v1')
@ApiTags('Sessions')
@Public()
export class RefreshController {
  private readonly count: (outcome: 'succeeded' | RefreshRefusal) => void;

  constructor(
    private readonly accounts: AccountSessions,
    private readonly realms: Realms,
    private readonly cookie: RefreshCookie,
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
}
