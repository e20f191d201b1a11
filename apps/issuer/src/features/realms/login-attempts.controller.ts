import type { LoginAttempt, LoginAttemptOutcome, OpenLoginAttempt } from '@keymesh/api';
import { countedAttempt, RealmThrottle, Store } from '@keymesh/issuer/engine';
import { Body, Controller, Post, Req } from '@nestjs/common';
import { ApiBearerAuth } from '@nestjs/swagger';
import { Config } from '../../base/config.js';
import { Answers } from '../../http/openapi.js';
import { originOf, type Request } from '../../http/request-origin.js';
import { Realms } from './realms.js';
import { accountToUnlock, loginAttempt, loginAttemptOutcome, openLoginAttempt } from './realms.schemas.js';

/** `LoginThrottle` over HTTP, for a client that has a realm. */
@Controller('api/v1/login-attempts')
@ApiBearerAuth()
export class LoginAttemptsController {
  constructor(
    private readonly realms: Realms,
    private readonly store: Store,
    private readonly config: Config,
  ) {}

  @Post()
  @Answers(200, 'Count an attempt before your app checks its password', openLoginAttempt)
  async open(
    @Body({ schema: loginAttempt }) { account, address }: LoginAttempt,
    @Req() request: Request,
  ): Promise<OpenLoginAttempt> {
    return { known_network: await (await this.throttleOf(request)).open(countedAttempt(account, address)) };
  }

  @Post('close')
  @Answers(204, 'Close an attempt, which is refunded if it succeeded')
  async close(
    @Body({ schema: loginAttemptOutcome })
    { account, address, succeeded, known_network }: LoginAttemptOutcome,
    @Req() request: Request,
  ): Promise<void> {
    await (await this.throttleOf(request)).close(countedAttempt(account, address), succeeded, known_network);
  }

  @Post('unlock')
  @Answers(204, "Clear an account's counters for every address")
  async unlock(
    @Body({ schema: accountToUnlock }) { account }: Pick<LoginAttempt, 'account'>,
    @Req() request: Request,
  ): Promise<void> {
    await (await this.throttleOf(request)).unlock(countedAttempt(account));
  }

  private async throttleOf(request: Request): Promise<RealmThrottle> {
    const { realm } = await this.realms.ofCaller(request);
    return new RealmThrottle(this.store, realm, this.config.throttle, originOf(request).actor);
  }
}
