import type { ApiKeyExchange, ApiKeyToken } from '@keymesh/api';
import { Public } from '@keymesh/guard';
import { Engine, RealmApiKeys } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { checkPresentedKey } from '@keymesh/token/sessions';
import { Body, Controller, Post, Req } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { Registry } from 'prom-client';
import { outcomeCounter } from '../../base/metrics.js';
import { Answers } from '../../http/openapi.js';
import { addressOf, type Request } from '../../http/request-origin.js';
import { GivesTokens } from '../../http/token-limits.js';
import { Clients } from '../clients/clients.js';
import { AccountKeys } from './account-keys.js';
import { apiKeyExchange, apiKeyToken } from './api-keys.schemas.js';

const OUTCOMES = ['succeeded', 'refused', 'throttled', 'unavailable'] as const;
type Outcome = (typeof OUTCOMES)[number];

function outcomeOf(error: unknown): Outcome {
  if (!(error instanceof KeymeshError) || error.code === 'unavailable') return 'unavailable';
  return error.code === 'too_many_requests' ? 'throttled' : 'refused';
}

/** Not throttled by address: one service relays the keys of all its callers. The engine filters made-up ones. */
@Controller('api/v1/api-keys')
@ApiTags('ApiKeys')
@Public()
export class KeyExchangeController {
  private readonly count: (outcome: Outcome) => void;

  constructor(
    private readonly engine: Engine,
    private readonly accounts: AccountKeys,
    private readonly clients: Clients,
    metrics: Registry,
  ) {
    this.count = outcomeCounter(
      metrics,
      'keymesh_api_key_exchanges_total',
      'Exchanges of API keys.',
      OUTCOMES,
    );
  }

  @Post('exchange')
  @GivesTokens()
  @Answers(200, "Trade an account's or a realm's API key for a short-lived token", apiKeyToken)
  async exchange(
    @Body({ schema: apiKeyExchange }) { key }: ApiKeyExchange,
    @Req() request: Request,
  ): Promise<ApiKeyToken> {
    try {
      const token = await this.tokenFor(key, addressOf(request));
      this.count('succeeded');
      return token;
    } catch (error) {
      this.count(outcomeOf(error));
      throw error;
    }
  }

  private tokenFor(text: string, address: string): Promise<ApiKeyToken> {
    const key = checkPresentedKey(text);
    if (key.realm === undefined) return this.accounts.exchange(key, address);
    const vouchForClient = (json: string, name: string): Promise<boolean> => this.clients.vouch(json, name);
    const access = { realm: key.realm, origin: { address }, vouchForClient };
    // Not a ServedRealm, which would write an audit entry for every made-up key.
    const keys = new RealmApiKeys({ access, engine: () => this.engine, attempt: (call) => call() });
    return keys.exchange(key.text);
  }
}
