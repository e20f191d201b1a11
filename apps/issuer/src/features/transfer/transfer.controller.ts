import { CurrentUser, type Principal } from '@keymesh/guard';
import { AuditTrail, type Origin } from '@keymesh/issuer/engine';
import { Body, Controller, Get, Post, Query } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { assertIntact } from '../../base/sealed-records.js';
import { AdminOnly } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { type NamePageQuery, namePageQuery, type Page } from '../../http/paging.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { claimsOf, describeEmail, passwordHashOf, UNMATCHABLE_HASH } from '../accounts/user-record.js';
import { Users } from '../accounts/users.js';
import { exportFactors } from '../factors/factor-transfer.js';
import { AccountIds } from './account-ids.js';
import {
  type ExportedUser,
  exportPage,
  type ImportBatch,
  importBatch,
  type ImportQuery,
  importQuery,
  type ImportReport,
  importReport,
} from './transfer.schemas.js';
import { UserImport } from './user-import.js';

@Controller('api/v1')
@AdminOnly()
export class TransferController {
  constructor(
    private readonly config: Config,
    private readonly userImport: UserImport,
    private readonly users: Users,
    private readonly ids: AccountIds,
    private readonly trail: AuditTrail,
  ) {}

  @Post('user-imports')
  @Answers(200, 'Import a batch of users, whole or not at all', importReport)
  import(
    @Body({ schema: importBatch }) batch: ImportBatch,
    @Query({ schema: importQuery }) query: ImportQuery,
    @CurrentUser() admin: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<ImportReport> {
    return this.userImport.run(batch, admin, origin, query.report === 'hash_kinds');
  }

  @Get('user-exports')
  @Answers(200, 'Export a page of users with their password hashes', exportPage)
  async export(
    @Query({ schema: namePageQuery }) query: NamePageQuery,
    @RequestOrigin() origin: Origin,
  ): Promise<Page<ExportedUser>> {
    const { items, next_cursor } = await this.users.list(query);
    for (const user of items) assertIntact(user, `the account ${user.username}`);
    await this.ids.index(items);
    // No hash leaves unless that is on record.
    const detail = { count: items.length, first: items[0]?.username, last: items.at(-1)?.username };
    await this.trail.record({ ...origin, event: 'users.exported', share: 'bulk', detail });
    return {
      items: items.map((user) => ({
        username: user.username,
        role: user.role,
        password_hash: passwordHashOf(user) ?? UNMATCHABLE_HASH,
        disabled: user.disabled,
        factors: exportFactors(user, this.config.factors),
        claims: claimsOf(user),
        id: user.id,
        ...describeEmail(user),
        provider_links: user.providerLinks?.map(({ linkedAt, ...link }) => ({
          ...link,
          linked_at: linkedAt,
        })),
      })),
      next_cursor,
    };
  }
}
