import type { ApiKeyItem, CreatedApiKey } from '@keymesh/api';
import { CurrentUser, type Principal } from '@keymesh/guard';
import { Engine, type Origin, realmOf } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Body, Controller, Delete, Get, Param, Post } from '@nestjs/common';
import { CallerReach, Needs, UserOnly } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import type { Page } from '../../http/paging.js';
import { assertInReach, type Reach } from '../../http/reach.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { GivesTokens } from '../../http/token-limits.js';
import { Users } from '../accounts/users.js';
import { UsernameParam } from '../accounts/users.schemas.js';
import { AccountKeys } from './account-keys.js';
import { apiKeyPage, createdApiKey, type NewOwnApiKey, newOwnApiKey } from './api-keys.schemas.js';

/** An account's API keys: one's own, or any user's for whoever has the operation. */
@Controller('api/v1')
export class ApiKeysController {
  constructor(
    private readonly engine: Engine,
    private readonly keys: AccountKeys,
    private readonly users: Users,
  ) {}

  @Post('me/api-keys')
  @UserOnly()
  @GivesTokens(...Object.keys(newOwnApiKey.shape))
  @Answers(
    201,
    'Make an API key. It needs your password, and a recent second factor if you have one',
    createdApiKey,
  )
  createOwn(
    @Body({ schema: newOwnApiKey }) body: NewOwnApiKey,
    @CurrentUser() user: Principal,
    @RequestOrigin() { address = '' }: Origin,
  ): Promise<CreatedApiKey> {
    assertAccount(user);
    return this.keys.create(user, body, address);
  }

  @Get('me/api-keys')
  @UserOnly()
  @Answers(200, 'List your API keys', apiKeyPage)
  listOwn(@CurrentUser() user: Principal): Promise<Page<ApiKeyItem>> {
    assertAccount(user);
    return this.pageOf(user.sub);
  }

  @Delete('me/api-keys/:id')
  @UserOnly()
  @Answers(204, 'Revoke one of your API keys')
  revokeOwn(
    @Param('id') id: string,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    assertAccount(user);
    return this.end(user.sub, id, origin);
  }

  @Get('users/:username/api-keys')
  @Needs('keymesh:api-keys:read')
  @Answers(200, "List a user's API keys", apiKeyPage)
  async list(
    @UsernameParam() username: string,
    @CallerReach() reach: Reach | undefined,
  ): Promise<Page<ApiKeyItem>> {
    assertInReach(reach, await this.users.getEvenIfBroken(username));
    return this.pageOf(username);
  }

  @Delete('users/:username/api-keys/:id')
  @Needs('keymesh:api-keys:revoke')
  @Answers(204, "Revoke one of a user's API keys")
  async revoke(
    @UsernameParam() username: string,
    @Param('id') id: string,
    @CallerReach() reach: Reach | undefined,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    assertInReach(reach, await this.users.getEvenIfBroken(username));
    await this.end(username, id, origin);
  }

  private async pageOf(username: string): Promise<Page<ApiKeyItem>> {
    return { items: await this.engine.apiKeys.list(username), next_cursor: null };
  }

  private async end(username: string, id: string, origin: Origin): Promise<void> {
    if (await this.engine.apiKeys.revoke(username, id, origin)) return;
    throw new KeymeshError('not_found', 'The user has no API key with this id.');
  }
}

function assertAccount({ sub }: Principal): void {
  if (realmOf(sub) === undefined) return;
  throw new KeymeshError(
    'forbidden',
    "This needs an account's token. A realm's users get keys from their app.",
  );
}
