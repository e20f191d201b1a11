import { CurrentUser, type Principal } from '@keymesh/guard';
import { type Origin, realmOf, SessionStore } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import type { SessionItem } from '@keymesh/api';
import { Controller, Delete, Get, Param } from '@nestjs/common';
import { CallerReach, Needs, UserOnly } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import type { Page } from '../../http/paging.js';
import { assertInReach, type Reach } from '../../http/reach.js';
import { RequestOrigin } from '../../http/request-origin.js';
import { Users } from '../accounts/users.js';
import { UsernameParam } from '../accounts/users.schemas.js';
import { sessionPage } from './sessions.schemas.js';

/** Lists and ends sessions: one's own, or those of a user who is in the caller's reach. */
@Controller('api/v1')
export class SessionsController {
  constructor(
    private readonly sessions: SessionStore,
    private readonly users: Users,
  ) {}

  @Get('me/sessions')
  @UserOnly()
  @Answers(200, 'List your sessions', sessionPage)
  listOwn(@CurrentUser() user: Principal): Promise<Page<SessionItem>> {
    return this.pageOf(user.sub, user);
  }

  @Delete('me/sessions/:id')
  @UserOnly()
  @Answers(204, 'End one of your sessions')
  endOwn(
    @Param('id') id: string,
    @CurrentUser() user: Principal,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    return this.end(user.sub, id, origin);
  }

  @Get('users/:username/sessions')
  @Needs('keymesh:sessions:read')
  @Answers(200, "List a user's sessions", sessionPage)
  async list(
    @UsernameParam() username: string,
    @CurrentUser() caller: Principal,
    @CallerReach() reach: Reach | undefined,
  ): Promise<Page<SessionItem>> {
    assertInReach(reach, await this.users.getEvenIfBroken(username));
    return { items: await this.sessions.list(username, caller.sid), next_cursor: null };
  }

  @Delete('users/:username/sessions')
  @Needs('keymesh:sessions:end')
  @Answers(204, "End all of a user's sessions")
  async endAll(
    @UsernameParam() username: string,
    @CallerReach() reach: Reach | undefined,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    assertInReach(reach, await this.users.getEvenIfBroken(username));
    await this.sessions.endAll(username, origin);
  }

  @Delete('users/:username/sessions/:id')
  @Needs('keymesh:sessions:end')
  @Answers(204, "End one of a user's sessions")
  async endOne(
    @UsernameParam() username: string,
    @Param('id') id: string,
    @CallerReach() reach: Reach | undefined,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    assertInReach(reach, await this.users.getEvenIfBroken(username));
    await this.end(username, id, origin);
  }

  private async pageOf(username: string, viewer: Principal): Promise<Page<SessionItem>> {
    const [items] = await Promise.all([
      this.sessions.list(username, viewer.sid),
      realmOf(username) ?? this.users.getEvenIfBroken(username),
    ]);
    return { items, next_cursor: null };
  }

  private async end(username: string, id: string, origin: Origin): Promise<void> {
    if (await this.sessions.endOne(username, id, origin)) return;
    throw new KeymeshError('not_found', 'The user has no session with this id.');
  }
}
