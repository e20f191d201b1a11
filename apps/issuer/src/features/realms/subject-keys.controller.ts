import type { ApiKeyItem, CreatedApiKey, NewSubjectApiKey, Page } from '@keymesh/api';
import type { ApiKeys } from '@keymesh/token/sessions';
import { Body, Controller, Delete, Get, Param, Post, Req } from '@nestjs/common';
import { ApiBearerAuth } from '@nestjs/swagger';
import { Answers } from '../../http/openapi.js';
import type { Request } from '../../http/request-origin.js';
import { GivesTokens } from '../../http/token-limits.js';
import { apiKeyPage, createdApiKey } from '../api-keys/api-keys.schemas.js';
import { Realms } from './realms.js';
import { newSubjectApiKey } from './realms.schemas.js';

/** `ApiKeys` over HTTP, for a client that has a realm. Anyone who holds a key exchanges it at the public route. */
@Controller('api/v1/subjects/:subject/api-keys')
@ApiBearerAuth()
export class SubjectKeysController {
  constructor(private readonly realms: Realms) {}

  @Post()
  @GivesTokens(...Object.keys(newSubjectApiKey.shape))
  @Answers(201, 'Make an API key for a user whom your app has checked', createdApiKey)
  async create(
    @Param('subject') subject: string,
    @Body({ schema: newSubjectApiKey }) body: NewSubjectApiKey,
    @Req() request: Request,
  ): Promise<CreatedApiKey> {
    return (await this.keysOf(request)).create({ ...body, subject });
  }

  @Get()
  @Answers(200, "List a subject's API keys", apiKeyPage)
  async list(@Param('subject') subject: string, @Req() request: Request): Promise<Page<ApiKeyItem>> {
    return { items: await (await this.keysOf(request)).list(subject), next_cursor: null };
  }

  @Delete(':id')
  @Answers(204, "Revoke one of a subject's API keys")
  async revoke(
    @Param('subject') subject: string,
    @Param('id') id: string,
    @Req() request: Request,
  ): Promise<void> {
    await (await this.keysOf(request)).revoke(subject, id);
  }

  private async keysOf(request: Request): Promise<ApiKeys> {
    return (await this.realms.ofCaller(request)).apiKeys;
  }
}
