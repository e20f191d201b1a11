import { Public } from '@keymesh/guard';
import { KeymeshError } from '@keymesh/token';
import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiBearerAuth } from '@nestjs/swagger';
import type { FastifyReply } from 'fastify';
import { OAuthError } from '../../http/oauth-error.js';
import { Answers } from '../../http/openapi.js';
import { ClientSessions } from '../browser-sessions/client-sessions.js';
import { Clients } from '../clients/clients.js';
import { allowOrigin, allowOriginOf } from '../oauth/client-origins.js';
import { PresentedTokens } from '../oauth/presented-tokens.js';
import { textIn } from '../pages/form-fields.js';
import { type UserClaims, userClaims, userClaimsOf } from './user-claims.js';

/** RFC 6750 §3. It says nothing of any user, and a page must be able to tell that its token has expired. */
function refusal(
  reply: FastifyReply,
  message: string,
  challenge = 'Bearer error="invalid_token"',
): OAuthError {
  allowOrigin(reply);
  reply.header('www-authenticate', challenge);
  return new OAuthError('invalid_token', message);
}

function tokenIn(reply: FastifyReply): string {
  const { headers, body } = reply.request;
  const [inHeader, inForm] = [
    /^Bearer\s+(.+)$/i.exec(headers.authorization ?? '')?.[1],
    textIn(body, 'access_token'),
  ];
  if (inHeader && inForm) throw new OAuthError('invalid_request', 'Send the token in one way, not several.');
  const token = inHeader ?? inForm;
  if (token) return token;
  throw refusal(reply, 'A token is needed. Send it as Authorization: Bearer <token>.', 'Bearer');
}

/** OpenID Connect Core §5.3. The token's audience is the client's, so the guard would refuse it. */
@Controller('oauth/userinfo')
@Public()
@ApiBearerAuth()
export class UserinfoController {
  constructor(
    private readonly presented: PresentedTokens,
    private readonly sessions: ClientSessions,
    private readonly clients: Clients,
  ) {}

  @Get()
  @Answers(200, 'The user whom an app has logged in', userClaims)
  async read(@Res({ passthrough: true }) reply: FastifyReply): Promise<UserClaims> {
    const token = await this.presented.check(tokenIn(reply));
    if (token instanceof KeymeshError) throw refusal(reply, token.message);
    const session = token.act ? undefined : await this.sessions.find(token);
    const client = session && (await this.clients.findTogether(session.clientId));
    if (!session || !client || client.disabled)
      throw refusal(reply, 'This needs the access token of a live OpenID Connect login.');
    allowOriginOf(client, reply);
    return userClaimsOf(session);
  }

  @Post()
  @Answers(200, 'The same, with the token in the header or as access_token in a form', userClaims)
  readByForm(@Res({ passthrough: true }) reply: FastifyReply): Promise<UserClaims> {
    return this.read(reply);
  }
}
