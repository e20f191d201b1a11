import { AuditTrail, Store } from '@keymesh/issuer/engine';
import type { AuditItem } from '@keymesh/api';
import { Controller, Get, Query } from '@nestjs/common';
import { Needs } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import type { Page } from '../../http/paging.js';
import { auditPage, type AuditQuery, auditQuery } from './audit.schemas.js';
import { spellingsOf } from './spellings.js';

@Controller('api/v1/audit')
@Needs('keymesh:audit:read')
export class AuditController {
  constructor(
    private readonly trail: AuditTrail,
    private readonly store: Store,
  ) {}

  @Get()
  @Answers(200, 'Read the audit trail, or the entries of a user, an event or a time', auditPage)
  async list(
    @Query({ schema: auditQuery }) { since, until, ...query }: AuditQuery,
  ): Promise<Page<AuditItem>> {
    const user = await spellingsOf(this.store, query.user);
    return this.trail.list({ ...query, user, sinceMs: since, untilMs: until });
  }
}
