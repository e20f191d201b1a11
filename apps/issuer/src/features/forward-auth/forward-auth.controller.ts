import { Public, TokenVerifier } from '@keymesh/guard';
import { wellFormed } from '@keymesh/issuer/engine';
import { ANYONE, createParts, type Gate, partsOf } from '@keymesh/verifier/engine';
import { Controller, Get, Param, Query, Req, Res } from '@nestjs/common';
import { ApiBearerAuth, ApiParam } from '@nestjs/swagger';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Log } from '../../base/log.js';
import { bearerToken } from '../../http/access.js';
import { Answers } from '../../http/openapi.js';
import { type Demands, demandsOfPath, demandsOfQuery, type VerifyQuery, verifyQuery } from './demands.js';
import { ProxyRefusals } from './proxy-refusals.js';
import { assertQueryIsNotVisitors, namesVisitor, VERIFY_ROUTE } from './proxy-request.js';

const headerValue = (text: string): string => encodeURIComponent(wellFormed(text));

/** Past the guard, because the audience is the caller's and not the issuer's. */
@Controller(VERIFY_ROUTE)
@Public()
export class ForwardAuthController {
  /** Takes roles by their names alone, so that `;role=` needs no policy. */
  private readonly byName: Gate;
  private readonly byPolicy: Gate;

  constructor(
    verifier: TokenVerifier,
    logger: Log,
    private readonly refusals: ProxyRefusals,
  ) {
    const { authenticator } = partsOf(verifier).gate;
    this.byName = createParts({}, authenticator).gate;
    this.byPolicy = createParts({ policy: 'fleet', logger }, authenticator).gate;
  }

  @Get()
  @ApiBearerAuth()
  @Answers(
    200,
    'Check a token for a proxy. The answer has X-Auth-User and X-Auth-Role, and may have X-Auth-Uid and X-Auth-Actor, all percent-encoded',
  )
  async verify(
    @Query({ schema: verifyQuery }) query: VerifyQuery,
    @Req() request: FastifyRequest,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<void> {
    assertQueryIsNotVisitors(request.raw);
    // The command and the console ask this way too, about a call that nobody has made.
    await this.judge(demandsOfQuery(query), request, reply, namesVisitor(request.raw));
  }

  /** `routeProxyRequest` brings every method here, with the whole path after the route as the parameter. */
  @Get(':audience')
  @ApiBearerAuth()
  @ApiParam({
    name: 'audience',
    description:
      'The service that is being called. Parts such as `;role=a,b` may follow, with `;` and `=` unencoded',
  })
  @Answers(
    200,
    'Check a token for a proxy, with any method. The query, body and any further path are ignored',
  )
  async verifyFor(
    @Param('audience') path: string,
    @Req() request: FastifyRequest,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<void> {
    await this.judge(demandsOfPath(path), request, reply, true);
  }

  private async judge(
    demands: Demands,
    request: FastifyRequest,
    reply: FastifyReply,
    isProxy: boolean,
  ): Promise<void> {
    const { audience, realms, roles, operation, stepUp } = demands;
    const token = bearerToken(request);
    // First, so that a revoked token is reported as that, whatever audience is asked about.
    const claims = await this.byName.authenticator.authenticate(token, ANYONE);
    try {
      await this.byName.verify(token, { access: 'roles', roles, operation }, { audience, realms });
      this.byPolicy.authorize(claims, { operation, stepUp });
    } catch (error) {
      if (isProxy) this.refusals.note(claims, demands, error);
      throw error;
    }
    reply.header('x-auth-user', headerValue(claims.sub)).header('x-auth-role', headerValue(claims.role));
    if (claims.uid) reply.header('x-auth-uid', headerValue(claims.uid));
    if (claims.act) reply.header('x-auth-actor', headerValue(claims.act.sub));
  }
}
