import { type Origin, SessionStore, Engine } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import type { Page, RealmItem, SessionItem } from '@keymesh/api';
import { checkSubject } from '@keymesh/token/sessions';
import { Controller, Delete, Get, Param } from '@nestjs/common';
import { Needs } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { listRealms } from './realm-list.js';
import { RealmParam, realmPage, realmSessionPage } from './realms.schemas.js';

const subOf = (realm: string, subject: string): string => `${realm}:${checkSubject(subject)}`;

const SESSIONS = ':realm/subjects/:subject/sessions';

@Controller('api/v1/realms')
export class RealmsController {
  constructor(
    private readonly sessions: SessionStore,
    private readonly engine: Engine,
  ) {}

  @Get()
  @Needs('keymesh:realms:read')
  @Answers(200, 'List the realms', realmPage)
  realms(): Promise<Page<RealmItem>> {
    return listRealms(this.engine);
  }

  @Get(SESSIONS)
  @Needs('keymesh:realms:read')
  @Answers(200, "List the sessions of a realm's subject", realmSessionPage)
  async list(@RealmParam() realm: string, @Param('subject') subject: string): Promise<Page<SessionItem>> {
    return { items: await this.sessions.list(subOf(realm, subject)), next_cursor: null };
  }

  @Delete(SESSIONS)
  @Needs('keymesh:realms:end')
  @Answers(204, "End all the sessions of a realm's subject")
  endAll(
    @RealmParam() realm: string,
    @Param('subject') subject: string,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    return this.sessions.endAll(subOf(realm, subject), origin);
  }

  @Delete(`${SESSIONS}/:id`)
  @Needs('keymesh:realms:end')
  @Answers(204, "End one session of a realm's subject")
  async endOne(
    @RealmParam() realm: string,
    @Param('subject') subject: string,
    @Param('id') id: string,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    if (await this.sessions.endOne(subOf(realm, subject), id, origin)) return;
    throw new KeymeshError('not_found', 'The subject has no session with this id.');
  }
}
