import type { IssuedOneTimeToken, NewOneTimeToken, PresentedOneTimeToken } from '@keymesh/api';
import { KeymeshError } from '@keymesh/token';
import type { OneTimeTokenContent, OneTimeTokens } from '@keymesh/token/sessions';
import { Body, Controller, Delete, Param, Post, Query, Req } from '@nestjs/common';
import { ApiBearerAuth } from '@nestjs/swagger';
import { DetailedError } from '../../http/error-answer.js';
import { Answers } from '../../http/openapi.js';
import type { Request } from '../../http/request-origin.js';
import { Realms } from './realms.js';
import {
  cancelQuery,
  issuedOneTimeToken,
  newOneTimeToken,
  oneTimeTokenContent,
  presentedOneTimeToken,
} from './realms.schemas.js';

/** A 401 here is about the client's own token, so the visitor's is answered with 404 and a `reason`. */
function asNotFound(error: unknown): never {
  throw error instanceof KeymeshError && error.code.endsWith('_token')
    ? new DetailedError('not_found', error.message, { reason: error.code })
    : error;
}

/** `OneTimeTokens` over HTTP, for a client that has a realm. A token travels only in a body. */
@Controller('api/v1')
@ApiBearerAuth()
export class OneTimeTokensController {
  constructor(private readonly realms: Realms) {}

  @Post('subjects/:subject/one-time-tokens')
  @Answers(201, 'Issue a one-time token, as for a link that resets a password', issuedOneTimeToken)
  async issue(
    @Param('subject') subject: string,
    @Body({ schema: newOneTimeToken }) body: NewOneTimeToken,
    @Req() request: Request,
  ): Promise<IssuedOneTimeToken> {
    return { token: await (await this.tokensOf(request)).issue({ ...body, subject }) };
  }

  @Delete('subjects/:subject/one-time-tokens')
  @Answers(204, "Cancel a subject's one-time tokens")
  async cancel(
    @Param('subject') subject: string,
    @Query({ schema: cancelQuery }) { purpose }: { purpose?: string },
    @Req() request: Request,
  ): Promise<void> {
    await (await this.tokensOf(request)).cancel(subject, purpose);
  }

  @Post('one-time-tokens/peek')
  @Answers(200, 'Check a one-time token, and spend nothing', oneTimeTokenContent)
  async peek(
    @Body({ schema: presentedOneTimeToken }) { purpose, token }: PresentedOneTimeToken,
    @Req() request: Request,
  ): Promise<OneTimeTokenContent> {
    return (await this.tokensOf(request)).peek(purpose, token).catch(asNotFound);
  }

  @Post('one-time-tokens/consume')
  @Answers(200, 'Check a one-time token, and spend it', oneTimeTokenContent)
  async consume(
    @Body({ schema: presentedOneTimeToken }) { purpose, token }: PresentedOneTimeToken,
    @Req() request: Request,
  ): Promise<OneTimeTokenContent> {
    return (await this.tokensOf(request)).consume(purpose, token).catch(asNotFound);
  }

  private async tokensOf(request: Request): Promise<OneTimeTokens> {
    return (await this.realms.ofCaller(request)).oneTimeTokens;
  }
}
