import type { ApiKeyExchange, ApiKeyToken } from '@keymesh/api';
import { Public } from '@keymesh/guard';
import { Engine, RealmApiKeys } from '@keymesh/issuer/engine';
import { checkPresentedKey } from '@keymesh/token/sessions';
import { Body, Controller, Post, Req } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { Answers } from '../../http/openapi.js';
import { addressOf, type Request } from '../../http/request-origin.js';
import { GivesTokens } from '../../http/token-limits.js';
import { AccountKeys } from './account-keys.js';
import { apiKeyExchange, apiKeyToken } from './api-keys.schemas.js';

/** Not throttled by address: one service relays the keys of all its callers. The engine filters made-up ones. */
@Controller('api/v1/api-keys')
@ApiTags('ApiKeys')
@Public()
export class KeyExchangeController {
  constructor(
    private readonly engine: Engine,
    private readonly accounts: AccountKeys,
  ) {}

  @Post('exchange')
  @GivesTokens()
  @Answers(200, "Trade an account's or a realm's API key for a short-lived token", apiKeyToken)
  exchange(
    @Body({ schema: apiKeyExchange }) body: ApiKeyExchange,
    @Req() request: Request,
  ): Promise<ApiKeyToken> {
    const key = checkPresentedKey(body.key);
    const address = addressOf(request);
    if (key.realm === undefined) return this.accounts.exchange(key, address);
    const access = { realm: key.realm, origin: { address } };
    // Not a ServedRealm, which would write an audit entry for every made-up key.
    return new RealmApiKeys({ access, engine: () => this.engine, attempt: (call) => call() }).exchange(
      key.text,
    );
  }
}
