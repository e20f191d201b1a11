import { AuditTrail, type Origin } from '@keymesh/issuer/engine';
import { type Clock, KeymeshError } from '@keymesh/token';
import type { FactorList, Reencryption } from '@keymesh/api';
import { Controller, Delete, Get, Inject, Post, Query } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import { NO_DATA_KEYS } from '../../base/factor-settings.js';
import { Roles } from '../../base/roles.js';
import { AdminOnly, CallerReach, Needs } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { type NamePageQuery, namePageQuery } from '../../http/paging.js';
import type { Reach } from '../../http/reach.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { Users } from '../accounts/users.js';
import { UsernameParam } from '../accounts/users.schemas.js';
import { FactorChanges } from './factor-changes.js';
import { listFactors } from './factor-list.js';
import { FactorStore } from './factor-store.js';
import { factorList, reencryption } from './factors.schemas.js';

@Controller('api/v1')
export class UserFactorsController {
  constructor(
    private readonly config: Config,
    private readonly users: Users,
    private readonly changes: FactorChanges,
    private readonly factors: FactorStore,
    private readonly trail: AuditTrail,
    private readonly roles: Roles,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  @Get('users/:username/factors')
  @Needs('keymesh:factors:read')
  @Answers(200, "List a user's second factors", factorList)
  async list(@UsernameParam() username: string): Promise<FactorList> {
    const account = await this.users.get(username);
    const required = await this.roles.needsFactor(account.role);
    return listFactors(account, this.config.factors, required, this.clock.now());
  }

  @Delete('users/:username/factors')
  @Needs('keymesh:factors:reset')
  @Answers(204, "Remove all of a user's second factors, which ends their sessions")
  async reset(
    @UsernameParam() username: string,
    @RequestOrigin() origin: Origin,
    @CallerReach() reach: Reach | undefined,
  ): Promise<void> {
    if (!reach && username === origin.actor) {
      throw new KeymeshError(
        'conflict',
        'Removing your own factors needs fresh proof. Use /api/v1/me or the console, or ask another admin.',
      );
    }
    await this.factors.reset(username, origin, reach);
  }

  @Post('factor-reencryptions')
  @AdminOnly()
  @Answers(200, "Put a page of users' TOTP secrets under the first of KEYMESH_DATA_KEYS", reencryption)
  async reencrypt(
    @Query({ schema: namePageQuery }) query: NamePageQuery,
    @RequestOrigin() origin: Origin,
  ): Promise<Reencryption> {
    if (this.config.factors.dataKeys.isEmpty) throw new KeymeshError('conflict', NO_DATA_KEYS);
    const { items, next_cursor } = await this.users.list(query);
    const outcomes = await Promise.all(items.map((account) => this.changes.reencrypt(account)));
    const count = outcomes.filter((outcome) => outcome === 'reencrypted').length;
    if (count > 0)
      await this.trail.record({ ...origin, event: 'factors.reencrypted', share: 'bulk', detail: { count } });
    const unreadable = items.filter((_, index) => outcomes[index] === 'unreadable');
    return { reencrypted: count, unreadable: unreadable.map(({ username }) => username), next_cursor };
  }
}
