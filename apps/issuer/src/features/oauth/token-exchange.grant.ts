import type { Principal } from '@keymesh/guard';
import type { TokenDraft } from '@keymesh/issuer/engine';
import {
  countHops,
  ISSUER_AUDIENCE,
  KeymeshError,
  MAX_HOPS,
  MAX_TOKEN_BYTES,
  narrowClaims,
  SERVICE_PREFIX,
} from '@keymesh/token';
import { RESERVED_CLAIMS } from '@keymesh/token/sessions';
import { Injectable } from '@nestjs/common';
import type { ClientRecord } from '../../base/client-record.js';
import { OAuthError } from '../../http/oauth-error.js';
import { ExchangeAudit } from './exchange-audit.js';
import { chooseAudience, type Grant, readScope } from './grant.js';
import { ACCESS_TOKEN, type AccessToken, JWT, TOKEN_EXCHANGE, type TokenRequest } from './oauth.schemas.js';
import { isMeantFor, PresentedTokens } from './presented-tokens.js';

function invalid(message: string): OAuthError {
  return new OAuthError('invalid_request', message);
}

/** An exchange can narrow a token further, and never widens it. */
function commonOperations({ scope }: Principal, asked: string[] | undefined): string[] | undefined {
  const held = scope?.split(' ');
  if (!held || !asked) return held ?? asked;
  const common = asked.filter((operation) => held.includes(operation));
  if (common.length > 0) return common;
  throw new OAuthError('invalid_scope', 'scope has no operation in common with that of subject_token.');
}

/** A token with which a service calls another on a user's behalf: RFC 8693. */
@Injectable()
export class TokenExchangeGrant implements Grant {
  readonly type = TOKEN_EXCHANGE;

  constructor(
    private readonly presented: PresentedTokens,
    private readonly audit: ExchangeAudit,
  ) {}

  async issue(
    draft: TokenDraft,
    client: ClientRecord,
    request: TokenRequest,
    address: string,
  ): Promise<AccessToken> {
    if (client.realm)
      throw new OAuthError('unauthorized_client', 'A client with a realm exchanges no token.');
    if (!client.mayExchange) throw new OAuthError('unauthorized_client', 'This client lacks may_exchange.');
    if (request.actor_token) throw invalid('actor_token is not taken: the client is the actor.');
    const issuedType = request.requested_token_type || ACCESS_TOKEN;
    if (issuedType !== ACCESS_TOKEN && issuedType !== JWT)
      throw invalid(`requested_token_type must be ${ACCESS_TOKEN}.`);
    const allowed = client.audiences.filter((name) => name !== ISSUER_AUDIENCE);
    const aud = chooseAudience(allowed, request.audience);
    const asked = readScope(request.scope);

    const subject = await this.subjectOf(request, client);
    const operations = commonOperations(subject, asked);
    const narrow = operations && narrowClaims(operations, aud);
    const { sub, role, sid, exp, iss, jti, act, via = [], uid, amr, auth_time, client_id } = subject;
    const { token, expiresIn } = draft.sign(
      {
        ...Object.fromEntries(Object.entries(subject).filter(([name]) => !RESERVED_CLAIMS.has(name))),
        sub,
        role,
        sid,
        uid,
        amr,
        auth_time,
        // So that the next service can still tell an API key from its owner.
        client_id,
        aud,
        ...narrow,
        act: { sub: SERVICE_PREFIX + client.id, act },
        via: [...new Set([...via, iss, ...(jti === undefined ? [] : [jti]), client.sid])],
      },
      exp,
      // So that no cut-off which the subject's token came after covers this one.
      subject.iat,
    );
    if (token.length > MAX_TOKEN_BYTES)
      throw invalid(`The new token would be over ${MAX_TOKEN_BYTES} bytes.`);
    await this.audit.record(client.id, sub, { audience: aud, scope: narrow?.scope }, address);
    return {
      access_token: token,
      issued_token_type: issuedType,
      token_type: 'Bearer',
      expires_in: expiresIn,
      scope: narrow?.scope,
    };
  }

  private async subjectOf(
    { subject_token, subject_token_type }: TokenRequest,
    client: ClientRecord,
  ): Promise<Principal> {
    if (!subject_token) throw invalid('subject_token is required.');
    if (subject_token_type !== ACCESS_TOKEN && subject_token_type !== JWT) {
      throw invalid(`subject_token_type must be ${ACCESS_TOKEN}.`);
    }
    const subject = await this.presented.check(subject_token.trim());
    if (subject instanceof KeymeshError)
      throw invalid(`subject_token is refused (${subject.code}). ${subject.message}`);
    if (!isMeantFor(subject, client)) throw invalid(`subject_token is not meant for ${client.id}.`);
    if (subject.sub.startsWith(SERVICE_PREFIX))
      throw invalid('subject_token must stand for a user, not a service.');
    if (countHops(subject) >= MAX_HOPS)
      throw invalid(`subject_token has been exchanged ${MAX_HOPS} times already.`);
    return subject;
  }
}
