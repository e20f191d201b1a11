import { CurrentUser, type Principal } from '@keymesh/guard';
import type { Origin } from '@keymesh/issuer/engine';
import type { UserSummary } from '@keymesh/api';
import { Body, Controller, Delete, Get, Patch, Post, Query } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { AdminOnly, HelpDesk, roleProtectedFrom } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import type { Page } from '../../http/paging.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { Reauthentication } from './reauthentication.js';
import { UserDirectory } from './user-directory.js';
import { Users } from './users.js';
import {
  type NewUser,
  newUser,
  type RoleList,
  roleList,
  type User,
  user,
  type UserChange,
  userChange,
  UsernameParam,
  userPage,
  type UserQuery,
  userQuery,
  userSummary,
} from './users.schemas.js';

/** The class's rule is the least that any route needs. */
@Controller('api/v1')
@HelpDesk()
export class UsersController {
  constructor(
    private readonly config: Config,
    private readonly users: Users,
    private readonly directory: UserDirectory,
    private readonly reauthentication: Reauthentication,
  ) {}

  @Post('users')
  @AdminOnly()
  @Answers(201, 'Create a user', user)
  async create(@Body({ schema: newUser }) body: NewUser, @RequestOrigin() origin: Origin): Promise<User> {
    return this.directory.describe(await this.users.create(body, origin));
  }

  @Get('users')
  @Answers(200, 'List users by name', userPage)
  list(@Query({ schema: userQuery }) query: UserQuery): Promise<Page<User>> {
    return this.directory.search(query);
  }

  @Get('user-summary')
  @Answers(200, 'Count users by state and kind of hash', userSummary)
  summarize(): Promise<UserSummary> {
    return this.directory.summary();
  }

  @Get('users/:username')
  @Answers(200, 'Read a user', user)
  async get(@UsernameParam() username: string): Promise<User> {
    return this.directory.describe(await this.users.get(username));
  }

  @Patch('users/:username')
  @AdminOnly()
  @Answers(200, 'Change or rename a user, which revokes their tokens', user)
  async update(
    @UsernameParam() username: string,
    @Body({ schema: userChange }) change: UserChange,
    @CurrentUser() caller: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<User> {
    const setsPassword = change.password !== undefined || change.password_hash !== undefined;
    if (setsPassword && username === caller.sub && (await this.users.get(username)).factors) {
      this.reauthentication.assertRecentFactor(caller);
    }
    return this.directory.describe(await this.users.update(username, change, origin));
  }

  @Delete('users/:username')
  @AdminOnly()
  @Answers(204, 'Delete a user, which ends their sessions')
  delete(@UsernameParam() username: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.users.delete(username, origin);
  }

  @Post('users/:username/unlock')
  @Answers(200, 'Let a throttled user log in again', user)
  async unlock(
    @UsernameParam() username: string,
    @CurrentUser() caller: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<User> {
    return this.directory.describe(
      await this.users.unlock(username, origin, roleProtectedFrom(this.config, caller)),
    );
  }

  @Get('roles')
  @Answers(200, 'List the roles that a user or client can have', roleList)
  roles(): RoleList {
    const { roles, adminRole, helpDeskRole } = this.config;
    return { roles: [...roles], admin_role: adminRole, help_desk_role: helpDeskRole };
  }
}
