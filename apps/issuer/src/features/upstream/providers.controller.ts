import type { Provider, ProviderReencryption } from '@keymesh/api';
import { type Origin, Store } from '@keymesh/issuer/engine';
import { Body, Controller, Delete, Get, Patch, Post, Query, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { AdminOnly } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { type NamePageQuery, namePageQuery, type Page, readPage } from '../../http/paging.js';
import {
  type Expected,
  expecting,
  IfMatch,
  setETag,
  TakesIfMatch,
  versionOf,
} from '../../http/precondition.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { Site } from '../pages/site.js';
import { type ProviderRecord, ProviderStore } from './provider-store.js';
import { Providers } from './providers.js';
import {
  type NewProvider,
  newProvider,
  provider,
  type ProviderChange,
  providerChange,
  ProviderIdParam,
  providerPage,
  providerReencryption,
} from './providers.schemas.js';
import { RelyingParty } from './relying-party.js';

/** A new secret is no change: it overtakes no edit. */
function versionOfProvider(record: ProviderRecord): string {
  const { createdAt, name, issuer, clientId, emailDomains, disabled } = record;
  return versionOf([createdAt, name, issuer, clientId, emailDomains, disabled]);
}

/** A provider can sign in as anyone who is linked to it, so no policy hands these routes on. */
@Controller('api/v1')
@AdminOnly()
export class ProvidersController {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly records: ProviderStore,
    private readonly providers: Providers,
    private readonly relyingParty: RelyingParty,
    private readonly site: Site,
  ) {}

  @Post('providers')
  @Answers(201, 'Add an OpenID provider that users may sign in with. Its issuer must answer', provider)
  async create(
    @Body({ schema: newProvider }) body: NewProvider,
    @RequestOrigin() origin: Origin,
  ): Promise<Provider> {
    const created = await this.providers.create(body, origin);
    await this.site.turnOn();
    return this.describe(created);
  }

  @Get('providers')
  @Answers(200, 'List providers by id', providerPage)
  async list(@Query({ schema: namePageQuery }) query: NamePageQuery): Promise<Page<Provider>> {
    const page = await readPage(this.store, this.records.index, this.records, { ...query, ignoreCase: true });
    return { ...page, items: page.items.map((record) => this.describe(record)) };
  }

  @Get('providers/:id')
  @Answers(200, 'Read a provider', provider)
  async get(
    @ProviderIdParam() id: string,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<Provider> {
    return this.describeTagged(reply, await this.providers.get(id));
  }

  @Patch('providers/:id')
  @TakesIfMatch('provider')
  @Answers(200, 'Change a provider. A new issuer inherits no links', provider)
  async update(
    @ProviderIdParam() id: string,
    @Body({ schema: providerChange }) change: ProviderChange,
    @RequestOrigin() origin: Origin,
    @IfMatch() expected: Expected,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<Provider> {
    const precondition = expecting(expected, versionOfProvider, 'provider');
    return this.describeTagged(reply, await this.providers.update(id, change, origin, precondition));
  }

  @Delete('providers/:id')
  @TakesIfMatch('provider')
  @Answers(204, 'Delete a provider. Sessions that it started live on')
  delete(
    @ProviderIdParam() id: string,
    @RequestOrigin() origin: Origin,
    @IfMatch() expected: Expected,
  ): Promise<void> {
    return this.providers.delete(id, origin, expecting(expected, versionOfProvider, 'provider'));
  }

  @Post('provider-reencryptions')
  @Answers(200, "Put providers' client secrets under the first of KEYMESH_DATA_KEYS", providerReencryption)
  reencrypt(@RequestOrigin() origin: Origin): Promise<ProviderReencryption> {
    return this.providers.reencrypt(origin);
  }

  private describe(record: ProviderRecord): Provider {
    const { id, name, issuer, clientId, emailDomains = [], disabled, createdAt, secret, isBroken } = record;
    return {
      id,
      name,
      issuer,
      client_id: clientId,
      redirect_uri: this.relyingParty.redirectUriOf(record),
      email_domains: emailDomains,
      disabled,
      created_at: createdAt,
      secret_unreadable: isBroken || this.config.factors.dataKeys.hasKeyFor(secret) ? undefined : true,
      seal_broken: isBroken,
    };
  }

  private describeTagged(reply: FastifyReply, record: ProviderRecord): Provider {
    setETag(reply, versionOfProvider(record));
    return this.describe(record);
  }
}
