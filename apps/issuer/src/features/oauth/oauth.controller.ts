import { Public } from '@keymesh/guard';
import { TokenSigner } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Body, Controller, Get, Header, Post, Req, Res } from '@nestjs/common';
import { ApiExcludeEndpoint } from '@nestjs/swagger';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Registry } from 'prom-client';
import { Config } from '../../base/config.js';
import { outcomeCounter } from '../../base/metrics.js';
import { OAuthError, type OAuthErrorCode } from '../../http/oauth-error.js';
import { Answers } from '../../http/openapi.js';
import { addressOf } from '../../http/request-origin.js';
import { findIgnoredOAuthLimit } from '../../http/token-limits.js';
import { ASSERTION_ALGORITHMS } from '../clients/client-keys.js';
import { ClientAuthentication } from './client-authentication.js';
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

const AUTH_METHODS = ['client_secret_basic', 'client_secret_post', 'private_key_jwt'];
const OUTCOMES = ['granted', 'exchanged', 'refused', 'unavailable'] as const;
const METADATA = '.well-known/oauth-authorization-server';
const ENDPOINTS = { token: 'token', introspection: 'introspect', revocation: 'revoke' };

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
    private readonly config: Config,
    private readonly authentication: ClientAuthentication,
    private readonly signer: TokenSigner,
    private readonly grants: Grants,
    private readonly presented: PresentedTokens,
    metrics: Registry,
  ) {
    this.count = outcomeCounter(metrics, 'keymesh_grants_total', 'Requests to /oauth/token.', OUTCOMES);
  }

  @Post('oauth/token')
  @Header('Pragma', 'no-cache')
  @Answers(200, "A service's own token, or one on behalf of a user", accessToken)
  async token(
    @Body({ schema: tokenRequest }) body: TokenRequest,
    @Req() request: FastifyRequest,
    // Skips Nest's handling of a result, which is made for streams too.
    @Res() reply: FastifyReply,
  ): Promise<void> {
    try {
      const answer = await this.signer.withDraft(async (draft) => {
        const client = await this.authentication.authenticate(request, body);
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
    return this.presented.introspect(body.token, await this.authentication.authenticate(request, body));
  }

  @Post('oauth/revoke')
  @Answers(200, "Revoke one of the client's own tokens")
  async revoke(
    @Body({ schema: tokenQuestion }) body: TokenQuestion,
    @Req() request: FastifyRequest,
  ): Promise<void> {
    const client = await this.authentication.authenticate(request, body);
    await this.presented.revoke(body.token, client, addressOf(request));
  }

  /** RFC 8414 §3.1: a client puts the issuer's path prefix after the well-known path, not before it. */
  @Get(`${METADATA}/*`)
  @ApiExcludeEndpoint()
  metadataUnderPrefix(@Req() { url }: FastifyRequest): Record<string, unknown> {
    const [path = ''] = url.split('?', 1);
    const prefix = new URL(this.config.publicUrl).pathname.replace(/\/$/, '');
    if (path.replace(/\/$/, '') === `/${METADATA}${prefix}`) return this.metadata();
    throw new KeymeshError('not_found', 'No issuer has this path. Check KEYMESH_PUBLIC_URL.');
  }

  @Get(METADATA)
  @Answers(200, 'RFC 8414 metadata')
  metadata(): Record<string, unknown> {
    const issuer = this.config.publicUrl;
    const endpoints = Object.entries(ENDPOINTS).flatMap(([name, path]): [string, unknown][] => [
      [`${name}_endpoint`, `${issuer}/oauth/${path}`],
      [`${name}_endpoint_auth_methods_supported`, AUTH_METHODS],
      [`${name}_endpoint_auth_signing_alg_values_supported`, ASSERTION_ALGORITHMS],
    ]);
    return {
      issuer,
      jwks_uri: `${issuer}/.well-known/jwks.json`,
      grant_types_supported: this.grants.types,
      response_types_supported: [],
      ...Object.fromEntries(endpoints),
    };
  }
}
