import type {
  OperationItem,
  Page,
  PolicyFindings,
  RefusalItem,
  RouteItem,
  ServiceList,
  WhoCan,
} from '@keymesh/api';
import { Engine } from '@keymesh/issuer/engine';
import { Controller, Get, Query } from '@nestjs/common';
import { Needs } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { spellingsOf } from '../audit/spellings.js';
import { AccessReview } from './access-review.js';
import {
  operationPage,
  policyFindings,
  refusalPage,
  type RefusalQuery,
  refusalQuery,
  routePage,
  type RouteQuery,
  routeQuery,
  serviceList,
  whoCan,
  type WhoCanQuery,
  whoCanQuery,
} from './reports.schemas.js';
import { ServiceDirectory } from './service-directory.js';

@Controller('api/v1')
export class ReportsController {
  constructor(
    private readonly engine: Engine,
    private readonly directory: ServiceDirectory,
    private readonly review: AccessReview,
  ) {}

  @Get('services')
  @Needs('keymesh:policy:read')
  @Answers(200, 'List the services that have reported, with their policy version', serviceList)
  services(): Promise<ServiceList> {
    return this.directory.services();
  }

  @Get('routes')
  @Needs('keymesh:policy:read')
  @Answers(200, "List the services' routes, with their rules", routePage)
  routes(@Query({ schema: routeQuery }) query: RouteQuery): Promise<Page<RouteItem>> {
    return this.directory.routes(query);
  }

  @Get('operations')
  @Needs('keymesh:policy:read')
  @Answers(200, 'List the operations that services ask the policy about', operationPage)
  operations(): Promise<Page<OperationItem>> {
    return this.directory.operations();
  }

  @Get('policy/who-can')
  @Needs('keymesh:policy:read')
  @Answers(
    200,
    'Find the roles, accounts and clients that have an operation, and the routes behind it',
    whoCan,
  )
  whoCan(@Query({ schema: whoCanQuery }) query: WhoCanQuery): Promise<WhoCan> {
    return this.review.whoCan(query);
  }

  @Get('policy/findings')
  @Needs('keymesh:policy:read')
  @Answers(200, 'Find operations that no role has, unused grants, and routes with no rule', policyFindings)
  findings(): Promise<PolicyFindings> {
    return this.directory.findings();
  }

  @Get('refusals')
  @Needs('keymesh:audit:read')
  @Answers(200, 'List whom the services refused, newest first', refusalPage)
  async refusals(
    @Query({ schema: refusalQuery }) { user, since, until, ...query }: RefusalQuery,
  ): Promise<Page<RefusalItem>> {
    const users = await spellingsOf(this.engine.store, user);
    return this.engine.refusals.list({ ...query, users, sinceMs: since, untilMs: until });
  }
}
