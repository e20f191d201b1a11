import { CurrentUser, type Principal } from '@keymesh/guard';
import type { Origin } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import type { Rights, RoleList, User, UserSummary } from '@keymesh/api';
import { Body, Controller, Delete, Get, Patch, Post, Query, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { Roles } from '../../base/roles.js';
import { CallerReach, CallerRights, Needs } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import type { Page } from '../../http/paging.js';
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
import { Reauthentication } from './reauthentication.js';
import { UserDirectory } from './user-directory.js';
import type { Account } from './user-record.js';
import { Users } from './users.js';
import {
  type NewUser,
  newUser,
  roleList,
  user,
  type UserChange,
  userChange,
  UsernameParam,
  userPage,
  type UserQuery,
  userQuery,
  userSummary,
} from './users.schemas.js';

/** A claim can widen what a role may do, so giving claims is a right of its own. */
function assertMaySet({ claims }: UserChange, { operations }: Rights): void {
  if (claims === undefined || operations.includes('keymesh:users:claims')) return;
  throw new KeymeshError('forbidden', 'To set claims, your role needs keymesh:users:claims as well.');
}

/** An admin's own address changes as anyone's does, since a token is not proof enough. */
function assertKeepsEmail(own: Account, { email = own.email }: UserChange): void {
  if ((email ?? undefined) === own.email) return;
  throw new KeymeshError(
    'forbidden',
    'Your own address needs your password. Change it in the console, or at /api/v1/me/email.',
  );
}

/** The `stamp` stands for the password and the factors. A login is no change. */
const versionOfUser = ({ id, username, role, disabled, claims, stamp, email }: Account): string =>
  versionOf([id, username, role, disabled, claims, stamp, email]);

@Controller('api/v1')
export class UsersController {
  constructor(
    private readonly config: Config,
    private readonly users: Users,
    private readonly directory: UserDirectory,
    private readonly reauthentication: Reauthentication,
    private readonly knownRoles: Roles,
  ) {}

  @Post('users')
  @Needs('keymesh:users:invite')
  @Answers(201, 'Create a user', user)
  async create(
    @Body({ schema: newUser }) body: NewUser,
    @RequestOrigin() origin: Origin,
    @CallerRights() rights: Rights,
    @CallerReach() reach: Reach | undefined,
  ): Promise<User> {
    assertMaySet(body, rights);
    return this.directory.describe(await this.users.create(body, origin, reach));
  }

  @Get('users')
  @Needs('keymesh:users:read')
  @Answers(200, 'List users by name', userPage)
  list(@Query({ schema: userQuery }) query: UserQuery): Promise<Page<User>> {
    return this.directory.search(query);
  }

  @Get('user-summary')
  @Needs('keymesh:users:read')
  @Answers(200, 'Count users by state and kind of hash', userSummary)
  summarize(): Promise<UserSummary> {
    return this.directory.summary();
  }

  @Get('users/:username')
  @Needs('keymesh:users:read')
  @Answers(200, 'Read a user', user)
  async get(
    @UsernameParam() username: string,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<User> {
    const account = await this.users.getEvenIfBroken(username);
    setETag(reply, versionOfUser(account));
    return this.directory.describe(account);
  }

  @Patch('users/:username')
  @Needs('keymesh:users:write')
  @TakesIfMatch('user')
  @Answers(200, 'Change or rename a user, which revokes their tokens', user)
  async update(
    @UsernameParam() username: string,
    @Body({ schema: userChange }) change: UserChange,
    @CurrentUser() caller: Principal,
    @RequestOrigin() origin: Origin,
    @CallerRights() rights: Rights,
    @CallerReach() reach: Reach | undefined,
    @IfMatch() expected: Expected,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<User> {
    assertMaySet(change, rights);
    const setsPassword = change.password !== undefined || change.password_hash !== undefined;
    if (!reach && setsPassword && username === caller.sub && (await this.users.get(username)).factors) {
      this.reauthentication.assertRecentFactor(caller);
    }
    const assertExpected = expecting(expected, versionOfUser, 'user');
    const account = await this.users.update(username, change, origin, {
      reach,
      precondition: (current) => {
        if (username === caller.sub) assertKeepsEmail(current, change);
        assertExpected(current);
      },
    });
    setETag(reply, versionOfUser(account));
    return this.directory.describe(account);
  }

  @Delete('users/:username')
  @Needs('keymesh:users:delete')
  @TakesIfMatch('user')
  @Answers(204, 'Delete a user, which ends their sessions')
  delete(
    @UsernameParam() username: string,
    @RequestOrigin() origin: Origin,
    @CallerReach() reach: Reach | undefined,
    @IfMatch() expected: Expected,
  ): Promise<void> {
    return this.users.delete(username, origin, reach, expecting(expected, versionOfUser, 'user'));
  }

  @Post('users/:username/unlock')
  @Needs('keymesh:users:unlock')
  @Answers(200, "Forget a user's wrong passwords, and for an admin their wrong codes", user)
  async unlock(
    @UsernameParam() username: string,
    @CallerReach() reach: Reach | undefined,
    @RequestOrigin() origin: Origin,
  ): Promise<User> {
    return this.directory.describe(await this.users.unlock(username, origin, reach));
  }

  @Get('roles')
  @Needs('any')
  @Answers(200, 'List the roles that a user or client can have', roleList)
  async roles(): Promise<RoleList> {
    const { adminRole, helpDeskRole } = this.config;
    return {
      roles: await this.knownRoles.list(),
      admin_role: adminRole,
      help_desk_role: helpDeskRole,
      second_factor_roles: await this.knownRoles.needingFactor(),
    };
  }
}
