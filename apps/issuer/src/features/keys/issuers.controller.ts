import { IssuerKeys, type Origin } from '@keymesh/issuer/engine';
import type { IssuerList } from '@keymesh/api';
import { Controller, Get, Param, Post } from '@nestjs/common';
import { Needs } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { issuerList } from './issuers.schemas.js';

@Controller('api/v1/issuers')
export class IssuersController {
  constructor(private readonly issuers: IssuerKeys) {}

  @Get()
  @Needs('keymesh:issuers:read')
  @Answers(200, 'List every key', issuerList)
  list(): Promise<IssuerList> {
    return this.issuers.list();
  }

  @Post(':iss/revoke')
  @Needs('keymesh:issuers:revoke')
  @Answers(204, 'Refuse every token of a key')
  revoke(@Param('iss') iss: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.issuers.revoke(iss, origin);
  }
}
