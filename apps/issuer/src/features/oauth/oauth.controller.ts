import { Public } from '@keymesh/guard';
import { TokenSigner } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Body, Controller, Get, Header, Post, Req, Res } from '@nestjs/common';
import { ApiExcludeEndpoint } from '@nestjs/swagger';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Registry } from 'prom-client';
import { outcomeCounter } from '../../base/metrics.js';
import { OAuthError, type OAuthErrorCode } from '../../http/oauth-error.js';
import { Answers } from '../../http/openapi.js';
import { addressOf } from '../../http/request-origin.js';
import { findIgnoredOAuthLimit } from '../../http/token-limits.js';
import { Site } from '../pages/site.js';
import { ClientAuthentication } from './client-authentication.js';
import { allowOriginOf } from './client-origins.js';
import { Grants } from './grants.js';
import {
  accessToken,
  type Introspection,
  introspection,
  type TokenQuestion,
  tokenQuestion,
  type TokenRequest,
  tokenRequest,
} from './oauth.schemas.js';
import { PresentedTokens } from './presented-tokens.js';
import { ServerMetadata } from './server-metadata.js';

const OUTCOMES = ['granted', 'exchanged', 'refused', 'unavailable'] as const;
const METADATA = '.well-known/oauth-authorization-server';

/** RFC 6749 §5.2, RFC 8707 §2 and RFC 9396 §5 each have a code for their own parameter. */
const LIMIT_CODES: Partial<Record<string, OAuthErrorCode>> = {
  scope: 'invalid_scope',
  resource: 'invalid_target',
  authorization_details: 'invalid_authorization_details',
};

function assertNoIgnoredLimit(request: FastifyRequest): void {
  const limit = findIgnoredOAuthLimit(request);
  if (limit) throw new OAuthError(LIMIT_CODES[limit.name] ?? 'invalid_request', limit.message);
}

@Controller()
@Public()
export class OAuthController {
  private readonly count: (outcome: (typeof OUTCOMES)[number]) => void;

  constructor(
    private readonly authentication: ClientAuthentication,
    private readonly signer: TokenSigner,
    private readonly grants: Grants,
    private readonly presented: PresentedTokens,
    private readonly server: ServerMetadata,
    private readonly site: Site,
    metrics: Registry,
  ) {
    this.count = outcomeCounter(metrics, 'keymesh_grants_total', 'Requests to /oauth/token.', OUTCOMES);
  }

  @Post('oauth/token')
  @Header('Pragma', 'no-cache')
  @Answers(200, "A service's own token, one on behalf of a user, or those of a user's login", accessToken)
  async token(
    @Body({ schema: tokenRequest }) body: TokenRequest,
    @Req() request: FastifyRequest,
    // Skips Nest's handling of a result, which is made for streams too.
    @Res() reply: FastifyReply,
  ): Promise<void> {
    try {
      const answer = await this.signer.withDraft(async (draft) => {
        const client = await this.authentication.authenticate(request, body);
        allowOriginOf(client, reply);
        assertNoIgnoredLimit(request);
        return this.grants.issue(draft, client, body, addressOf(request));
      });
      this.count(answer.issued_token_type ? 'exchanged' : 'granted');
      reply.send(answer);
    } catch (error) {
      this.count((error as { code?: string }).code === 'unavailable' ? 'unavailable' : 'refused');
      throw error;
    }
  }

  @Post('oauth/introspect')
  @Answers(200, 'Whether a token is good for the client that asks', introspection)
  async introspect(
    @Body({ schema: tokenQuestion }) body: TokenQuestion,
    @Req() request: FastifyRequest,
  ): Promise<Introspection> {
    const client = await this.authentication.authenticate(request, body);
    // Anybody can name one, and RFC 7662 §2.1 wants the caller known.
    if (client.isPublic) throw new OAuthError('invalid_client', 'A public client cannot introspect tokens.');
    return this.presented.introspect(body.token, client);
  }

  @Post('oauth/revoke')
  @Answers(200, "Revoke one of the client's own tokens")
  async revoke(
    @Body({ schema: tokenQuestion }) body: TokenQuestion,
    @Req() request: FastifyRequest,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<void> {
    const client = await this.authentication.authenticate(request, body);
    allowOriginOf(client, reply);
    await this.presented.revoke(body.token, client, addressOf(request));
  }

  /** RFC 8414 §3.1: a client puts the issuer's path prefix after the well-known path, not before it. */
  @Get(`${METADATA}/*`)
  @ApiExcludeEndpoint()
  metadataUnderPrefix(@Req() { url }: FastifyRequest): Promise<Record<string, unknown>> {
    const [path = ''] = url.split('?', 1);
    if (path.replace(/\/$/, '') === `/${METADATA}${this.site.path('')}`) return this.metadata();
    throw new KeymeshError('not_found', 'No issuer has this path. Check KEYMESH_PUBLIC_URL.');
  }

  @Get(METADATA)
  @Answers(200, 'RFC 8414 metadata')
  async metadata(): Promise<Record<string, unknown>> {
    // A service needs no Redis to find the endpoints.
    return this.server.describe(await this.site.isOn().catch(() => false));
  }
}
