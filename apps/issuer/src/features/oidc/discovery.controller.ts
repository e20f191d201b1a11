import { Public } from '@keymesh/guard';
import { Controller, Get, Header, NotFoundException, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config } from '../../base/config.js';
import { Answers } from '../../http/openapi.js';
import { type KeySet, keySet } from '../keys/issuers.schemas.js';
import { isServersKey, KeySets } from '../keys/key-sets.js';
import { ServerMetadata } from '../oauth/server-metadata.js';
import { Site } from '../pages/site.js';
import { PROMPTS } from './authorization-request.js';
import { SCOPES, userClaims } from './user-claims.js';

const ID_TOKEN_CLAIMS = ['iss', 'aud', 'exp', 'iat', 'auth_time', 'amr', 'nonce', 'sid'];

/** Any page may read these, as a public client's must before it has named itself. */
@Controller()
@Public()
export class DiscoveryController {
  constructor(
    private readonly config: Config,
    private readonly site: Site,
    private readonly metadata: ServerMetadata,
    private readonly sets: KeySets,
  ) {}

  @Get('.well-known/openid-configuration')
  @Header('access-control-allow-origin', '*')
  @Answers(200, 'OpenID Connect metadata, once the hosted pages are on')
  async configuration(): Promise<Record<string, unknown>> {
    if (!(await this.site.isOn())) throw new NotFoundException();
    const base = `${this.config.publicUrl}/oauth`;
    return {
      ...this.metadata.describe(true),
      jwks_uri: `${base}/jwks.json`,
      userinfo_endpoint: `${base}/userinfo`,
      end_session_endpoint: `${base}/logout`,
      scopes_supported: SCOPES,
      claims_supported: [...Object.keys(userClaims.shape), ...ID_TOKEN_CLAIMS],
      prompt_values_supported: PROMPTS,
      subject_types_supported: ['public'],
      id_token_signing_alg_values_supported: ['ES256'],
      // Unlike its siblings, this one is true if it is left out.
      request_uri_parameter_supported: false,
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
    };
  }

  @Get('oauth/jwks.json')
  @Header('access-control-allow-origin', '*')
  @Answers(200, "The keys that sign ID tokens and logout tokens: the servers' alone", keySet)
  async keys(@Res({ passthrough: true }) reply: FastifyReply): Promise<KeySet> {
    // With no lead, a starting issuer signs at once. A client that asks again for its key must get past any cache.
    return this.sets.answer(reply, (await this.sets.all()).filter(isServersKey), this.config.keyLead ?? 0);
  }
}
