import type { SubjectChange, SubjectSessions } from '@keymesh/api';
import type { StartedSession } from '@keymesh/token/sessions';
import { Body, Controller, Delete, Get, Param, Patch, Post, Query, Req } from '@nestjs/common';
import { ApiBearerAuth } from '@nestjs/swagger';
import { Answers } from '../../http/openapi.js';
import type { Request } from '../../http/request-origin.js';
import { GivesTokens } from '../../http/token-limits.js';
import { Realms } from './realms.js';
import {
  type EndAllQuery,
  endAllQuery,
  type EndQuery,
  endQuery,
  type NewSession,
  newSession,
  startedSession,
  subjectChange,
  subjectSessions,
} from './realms.schemas.js';

/** `Sessions` over HTTP, for a client that has a realm. No path names the realm, so none can name another. */
@Controller('api/v1/subjects/:subject')
@ApiBearerAuth()
export class SubjectsController {
  constructor(private readonly realms: Realms) {}

  @Post('sessions')
  @GivesTokens(...Object.keys(newSession.shape))
  @Answers(201, 'Start a session for a user whom your app has checked', startedSession)
  async start(
    @Param('subject') subject: string,
    @Body({ schema: newSession }) body: NewSession,
    @Req() request: Request,
  ): Promise<StartedSession> {
    const {
      rotate_refresh_tokens: rotateRefreshTokens,
      on_refresh_reuse: onRefreshReuse,
      max_sessions: maxSessions,
      ...login
    } = body;
    const {
      user_agent: userAgent,
      token_ttl: tokenTtl,
      session_idle: sessionIdle,
      session_max: sessionMax,
      ...options
    } = login;
    const sessions = await this.realms.ofCaller(request, {
      rotateRefreshTokens,
      onRefreshReuse,
      maxSessions,
    });
    return sessions.start({ userAgent, tokenTtl, sessionIdle, sessionMax, ...options, subject });
  }

  @Get('sessions')
  @Answers(200, "List a subject's sessions", subjectSessions)
  async list(@Param('subject') subject: string, @Req() request: Request): Promise<SubjectSessions> {
    const sessions = await this.realms.ofCaller(request);
    const [version, items] = await Promise.all([sessions.version(), sessions.list(subject)]);
    return { items, next_cursor: null, version };
  }

  @Delete('sessions')
  @Answers(204, "End all of a subject's sessions, one-time tokens and API keys")
  async endAll(
    @Param('subject') subject: string,
    @Query({ schema: endAllQuery }) { except, keep_api_keys: keepApiKeys }: EndAllQuery,
    @Req() request: Request,
  ): Promise<void> {
    await (await this.realms.ofCaller(request)).endAll(subject, { except, keepApiKeys });
  }

  @Delete('sessions/:id')
  @Answers(204, "End one of a subject's sessions")
  async end(
    @Param('subject') subject: string,
    @Param('id') id: string,
    @Query({ schema: endQuery }) { sid }: EndQuery,
    @Req() request: Request,
  ): Promise<void> {
    const sessions = await this.realms.ofCaller(request);
    await (sid === undefined ? sessions.end(subject, id) : sessions.endWithToken(subject, id, sid));
  }

  @Patch()
  @Answers(204, "Change a subject's role or claims, which revokes their tokens")
  async update(
    @Param('subject') subject: string,
    @Body({ schema: subjectChange }) { where, if_changed, ...change }: SubjectChange,
    @Req() request: Request,
  ): Promise<void> {
    await (await this.realms.ofCaller(request)).update(subject, change, { where, ifChanged: if_changed });
  }
}
