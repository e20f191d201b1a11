import { Public } from '@keymesh/guard';
import {
  type IssuedTokens,
  type RefreshRefusal,
  RefreshRefused,
  RefreshToken,
  SessionStore,
} from '@keymesh/issuer/engine';
import { Body, Controller, Post, Req, Res } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { Registry } from 'prom-client';
import { outcomeCounter } from '../../base/metrics.js';
import { Answers } from '../../http/openapi.js';
import { addressOf, type Request } from '../../http/request-origin.js';
import { GivesTokens } from '../../http/token-limits.js';
import { AccountSessions } from '../accounts/account-sessions.js';
import { Realms } from '../realms/realms.js';
import { assertAudienceFits, narrowed } from './audience.js';
import { answerWith, SessionCookies } from './session-cookies.js';
import { type RefreshBody, refreshBody, tokenAnswer } from './sessions.schemas.js';

@Controller('api/v1')
@ApiTags('Sessions')
@Public()
@GivesTokens('audience')
export class RefreshController {
  private readonly count: (outcome: 'succeeded' | RefreshRefusal) => void;

  constructor(
    private readonly accounts: AccountSessions,
    private readonly realms: Realms,
    private readonly sessions: SessionStore,
    private readonly cookie: SessionCookies,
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
    const presented = cookie ? await this.cookie.read(reply, audience) : undefined;
    const token = presented?.token ?? RefreshToken.parse(refresh_token);
    if (token && audience) {
      const session = presented ? presented.session : await this.sessions.find(token.handle, token.sessionId);
      if (session?.fixed === token.fixedDigest) assertAudienceFits(audience, session);
    }
    const tokens = narrowed(await this.rotate(token, addressOf(request)), audience);
    reply.send(presented ? this.cookie.answerRefresh(tokens, presented, reply) : answerWith(tokens));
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
