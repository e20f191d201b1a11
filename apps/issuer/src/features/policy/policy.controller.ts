import type { Page, PolicyPreview, PolicyVersion, VersionedPolicy } from '@keymesh/api';
import type { PolicyChange } from '@keymesh/issuer/engine';
import { MAX_POLICY_BYTES } from '@keymesh/token/policy';
import { applyDecorators, Body, Controller, Get, Param, Post, Put, Req, Res } from '@nestjs/common';
import { ApiBody } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { AdminOnly, Needs } from '../../http/access.js';
import { TakesLargeBody } from '../../http/large-bodies.js';
import { Answers } from '../../http/openapi.js';
import { readIfMatch, setETag, TakesIfMatch } from '../../http/precondition.js';
import { originOf, type Request } from '../../http/request-origin.js';
import { PolicyEditor } from './policy-editor.js';
import * as schemas from './policy.schemas.js';

/** The limit is on the policy without white space, so more than that is read. */
const TakesPolicy = (): MethodDecorator =>
  applyDecorators(
    TakesLargeBody({
      bytes: 4 * MAX_POLICY_BYTES,
      limit: '1 MB, the most that a policy can be',
      needs: 'keymesh:policy:read',
    }),
    ApiBody({ schema: z.toJSONSchema(schemas.policyDocument, { target: 'openapi-3.0' }) as object }),
  );

function changeOf(request: Request): PolicyChange {
  const expected = schemas.expectedVersions(readIfMatch(request.headers['if-match']));
  return { origin: originOf(request), expected };
}

function tagged(reply: FastifyReply, policy: VersionedPolicy): VersionedPolicy {
  setETag(reply, policy.version);
  return policy;
}

@Controller('api/v1/policy')
export class PolicyController {
  constructor(private readonly editor: PolicyEditor) {}

  @Get()
  @Needs('keymesh:policy:read')
  @Answers(200, "Read the fleet's policy", schemas.versionedPolicy)
  async get(@Res({ passthrough: true }) reply: FastifyReply): Promise<VersionedPolicy> {
    return tagged(reply, await this.editor.current());
  }

  @Put()
  @AdminOnly()
  @TakesPolicy()
  @TakesIfMatch('policy')
  @Answers(200, "Replace the fleet's policy", schemas.versionedPolicy)
  async apply(
    @Req() request: Request,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<VersionedPolicy> {
    return tagged(reply, await this.editor.apply(request.body, changeOf(request)));
  }

  @Post('preview')
  @Needs('keymesh:policy:read')
  @TakesPolicy()
  @Answers(200, 'Check a policy, and say what it would change for whom', schemas.policyPreview)
  preview(@Req() request: Request): Promise<PolicyPreview> {
    return this.editor.preview(request.body);
  }

  @Get('history')
  @Needs('keymesh:policy:read')
  @Answers(200, 'List the versions that are kept, newest first', schemas.policyHistory)
  history(): Promise<Page<PolicyVersion>> {
    return this.editor.history();
  }

  @Get('history/:version')
  @Needs('keymesh:policy:read')
  @Answers(200, 'Read a version that is kept', schemas.versionedPolicy)
  earlier(@Param('version', { schema: schemas.policyVersion }) version: number): Promise<VersionedPolicy> {
    return this.editor.earlier(version);
  }

  @Post('rollback')
  @AdminOnly()
  @TakesIfMatch('policy')
  @Answers(200, 'Apply an earlier policy, as a new version', schemas.versionedPolicy)
  async rollBack(
    @Body({ schema: schemas.policyRollback }) { version }: z.infer<typeof schemas.policyRollback>,
    @Req() request: Request,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<VersionedPolicy> {
    return tagged(reply, await this.editor.rollBack(version, changeOf(request)));
  }
}
