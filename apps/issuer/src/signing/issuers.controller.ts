import { Controller, Get, Param, Post } from '@nestjs/common';
import type { Origin } from '../audit/audit-entry.js';
import { AdminOnly } from '../http/access.js';
import { Answers } from '../http/openapi.js';
import { RequestOrigin } from '../http/request-origin.js';
import { Issuers } from './issuers.js';
import { type IssuerList, issuerList } from './issuers.schemas.js';

@Controller('api/v1/issuers')
@AdminOnly()
export class IssuersController {
  constructor(private readonly issuers: Issuers) {}

  @Get()
  @Answers(200, 'List every key', issuerList)
  list(): Promise<IssuerList> {
    return this.issuers.list();
  }

  @Post(':iss/revoke')
  @Answers(204, 'Refuse every token of a key')
  revoke(@Param('iss') iss: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.issuers.revoke(iss, origin);
  }
}
