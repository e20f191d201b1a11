import { Public } from '@keymesh/guard';
import { Controller, Options, Res } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import { ApiExcludeController } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { allowOrigin } from '../oauth/client-origins.js';
import { Site } from '../pages/site.js';

/**
 * A preflight names no client, so any page may send its request. Only the client's own pages can read the answer, and
 * these routes read no cookie.
 */
@Controller()
@Public()
@ApiExcludeController()
export class PreflightController {
  constructor(
    private readonly config: Config,
    private readonly site: Site,
  ) {}

  @Options(['oauth/token', 'oauth/revoke', 'oauth/userinfo'])
  // Or the handler for KEYMESH_CORS_ORIGINS would answer first.
  @RouteConfig({ cors: false })
  async allow(@Res() reply: FastifyReply): Promise<void> {
    const { origin = '', 'access-control-request-headers': headers = 'authorization' } =
      reply.request.headers;
    const isListed = this.config.corsOrigins.includes(origin);
    if (isListed || (await this.site.isOn())) {
      allowOrigin(reply);
      reply.headers({
        'access-control-allow-methods': 'GET, POST',
        'access-control-allow-headers': headers,
        'access-control-max-age': '600',
        ...(isListed && { 'access-control-allow-credentials': 'true' }),
      });
    }
    reply.code(204).send();
  }
}
