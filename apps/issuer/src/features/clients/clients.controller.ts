import type { Origin } from '@keymesh/issuer/engine';
import { Body, Controller, Delete, Get, Patch, Post, Query, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { ClientRecord } from '../../base/client-record.js';
import { CallerReach, Needs } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { type NamePageQuery, namePageQuery, type Page } from '../../http/paging.js';
import {
  type Expected,
  expecting,
  IfMatch,
  setETag,
  TakesIfMatch,
  versionOf,
} from '../../http/precondition.js';
import type { Reach } from '../../http/reach.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { Site } from '../pages/site.js';
import { Clients } from './clients.js';
import {
  type Client,
  client,
  type ClientChange,
  clientChange,
  ClientIdParam,
  clientPage,
  type ClientWithSecret,
  clientWithSecret,
  type CreatedClient,
  createdClient,
  type NewClient,
  newClient,
  type SecretRotation,
  secretRotation,
} from './clients.schemas.js';

/** A new secret is no change: it overtakes no edit. */
function versionOfClient(client: ClientRecord): string {
  const { uid, createdAt, role, audiences, mayExchange, disabled, jwks, realm } = client;
  const fields = [uid, createdAt, role, audiences, mayExchange, disabled, jwks, realm?.name, realm?.roles];
  return versionOf([...fields, realm?.sharded, describeLogin(client)]);
}

function describeLogin(client: ClientRecord): Partial<Client> | undefined {
  return (
    client.redirectUris && {
      redirect_uris: [...client.redirectUris],
      post_logout_redirect_uris: [...(client.postLogoutRedirectUris ?? [])],
      backchannel_logout_uri: client.backchannelLogoutUri,
      public: client.isPublic === true,
      require_pkce: !client.isPkceOptional,
    }
  );
}

@Controller('api/v1/clients')
export class ClientsController {
  constructor(
    private readonly clients: Clients,
    private readonly site: Site,
  ) {}

  @Post()
  @Needs('keymesh:clients:write')
  @Answers(201, 'Create a service identity, or an app that logs users in', createdClient)
  async create(
    @Body({ schema: newClient }) body: NewClient,
    @RequestOrigin() origin: Origin,
    @CallerReach() reach: Reach | undefined,
  ): Promise<CreatedClient> {
    await this.turnPagesOnFor(body, reach);
    const [record, secret] = await this.clients.create(body, origin, reach);
    return record.isPublic ? this.describe(record) : this.describeWithSecret([record, secret]);
  }

  @Get()
  @Needs('keymesh:clients:read')
  @Answers(200, 'List clients by id', clientPage)
  async list(@Query({ schema: namePageQuery }) query: NamePageQuery): Promise<Page<Client>> {
    const page = await this.clients.list(query);
    return { ...page, items: page.items.map((record) => this.describe(record)) };
  }

  @Get(':id')
  @Needs('keymesh:clients:read')
  @Answers(200, 'Read a client', client)
  async get(@ClientIdParam() id: string, @Res({ passthrough: true }) reply: FastifyReply): Promise<Client> {
    return this.describeTagged(reply, await this.clients.get(id));
  }

  @Patch(':id')
  @Needs('keymesh:clients:write')
  @TakesIfMatch('client')
  @Answers(200, 'Change a client, which revokes the tokens that no longer fit', client)
  async update(
    @ClientIdParam() id: string,
    @Body({ schema: clientChange }) change: ClientChange,
    @RequestOrigin() origin: Origin,
    @CallerReach() reach: Reach | undefined,
    @IfMatch() expected: Expected,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<Client> {
    await this.turnPagesOnFor(change, reach);
    return this.describeTagged(
      reply,
      await this.clients.update(id, change, origin, reach, expecting(expected, versionOfClient, 'client')),
    );
  }

  @Post(':id/secret')
  @Needs('keymesh:clients:write')
  @Answers(200, 'Rotate the secret', clientWithSecret)
  async rotateSecret(
    @ClientIdParam() id: string,
    @Body({ schema: secretRotation }) { overlap }: SecretRotation,
    @RequestOrigin() origin: Origin,
    @CallerReach() reach: Reach | undefined,
  ): Promise<ClientWithSecret> {
    return this.describeWithSecret(await this.clients.rotateSecret(id, overlap, origin, reach));
  }

  @Delete(':id')
  @Needs('keymesh:clients:write')
  @TakesIfMatch('client')
  @Answers(204, 'Delete a client, which revokes its tokens')
  delete(
    @ClientIdParam() id: string,
    @RequestOrigin() origin: Origin,
    @CallerReach() reach: Reach | undefined,
    @IfMatch() expected: Expected,
  ): Promise<void> {
    return this.clients.delete(id, origin, reach, expecting(expected, versionOfClient, 'client'));
  }

  /** Before the change, since a failure after it would lose the new secret. Only an admin's change can pass. */
  private async turnPagesOnFor(
    { redirect_uris: uris }: ClientChange,
    reach: Reach | undefined,
  ): Promise<void> {
    if (uris?.length && !reach) await this.site.turnOn();
  }

  private describe(record: ClientRecord): Client {
    const { id, role, audiences, mayExchange, disabled, jwks, realm, createdAt } = record;
    return {
      client_id: id,
      role,
      audiences: [...audiences],
      may_exchange: mayExchange,
      disabled,
      jwks: jwks ? (JSON.parse(jwks) as unknown) : undefined,
      realm: realm && { name: realm.name, roles: [...realm.roles], sharded: realm.sharded },
      ...describeLogin(record),
      created_at: createdAt,
      previous_secret_expires_at: this.clients.overlapsOf(record).at(-1)?.until,
      seal_broken: record.isBroken,
    };
  }

  private describeTagged(reply: FastifyReply, record: ClientRecord): Client {
    setETag(reply, versionOfClient(record));
    return this.describe(record);
  }

  private describeWithSecret([record, secret]: [ClientRecord, string]): ClientWithSecret {
    return { ...this.describe(record), client_secret: secret };
  }
}
