import { timingSafeEqual } from 'node:crypto';
import { AuditTrail, digest } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import type { ClientRecord } from '../../base/client-record.js';
import { decodeFormField } from '../../http/body-parsers.js';
import { OAuthError } from '../../http/oauth-error.js';
import { addressOf } from '../../http/request-origin.js';
import { Clients } from '../clients/clients.js';
import { type Authentication, ClientAssertions } from './client-assertions.js';
import type { Credentials } from './oauth.schemas.js';

const JWT_BEARER = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
const REFUSED = 'The client is unknown or disabled, or its credentials are wrong.';

/** RFC 6749 §2.3.1: both halves are form-encoded. */
function parseBasic(authorization: string): { id: string; secret: string } {
  const encoded = /^Basic\s+([\w+/-]+=*)$/i.exec(authorization)?.[1] ?? '';
  const pair = Buffer.from(encoded, 'base64').toString();
  const colon = pair.indexOf(':');
  try {
    if (colon > 0)
      return { id: decodeFormField(pair.slice(0, colon)), secret: decodeFormField(pair.slice(colon + 1)) };
  } catch {
    // The same refusal as below.
  }
  throw new OAuthError(
    'invalid_client',
    'The Authorization header must be Basic, with the client id and secret.',
  );
}

/** `client_secret_basic`, `client_secret_post` and `private_key_jwt`. A public client only names itself. */
@Injectable()
export class ClientAuthentication {
  constructor(
    private readonly clients: Clients,
    private readonly assertions: ClientAssertions,
    private readonly trail: AuditTrail,
  ) {}

  async authenticate(request: FastifyRequest, body: Credentials): Promise<ClientRecord> {
    const { authorization } = request.headers;
    const { client_assertion: assertion } = body;
    const methods = [authorization, body.client_secret, assertion].filter(Boolean).length;
    if (methods === 0) {
      const named = body.client_id ? await this.clients.findTogether(body.client_id) : undefined;
      if (named?.isPublic && !named.disabled) return named;
      throw new OAuthError(
        'invalid_client',
        'A client secret or a client_assertion is needed, unless the client is public and enabled.',
      );
    }
    if (methods > 1)
      throw new OAuthError('invalid_request', 'Use one way of client authentication, not several.');
    if (assertion && body.client_assertion_type !== JWT_BEARER) {
      throw new OAuthError('invalid_request', `client_assertion_type must be ${JWT_BEARER}.`);
    }

    const basic = authorization ? parseBasic(authorization) : undefined;
    if (basic && body.client_id && body.client_id !== basic.id) {
      throw new OAuthError('invalid_request', 'client_id differs from the one in the Authorization header.');
    }
    const id =
      basic?.id ?? (body.client_id || (assertion && (await this.assertions.claimedClient(assertion))));
    const client = id ? await this.clients.findTogether(id) : undefined;

    // Some libraries send Basic with an empty secret.
    if (client?.isPublic && !client.disabled && basic?.secret === '') return client;

    let result: Authentication = { status: 'refused' };
    if (client && !client.disabled && !client.isPublic) {
      if (assertion) result = await this.assertions.check(assertion, client);
      if (!assertion && this.hasSecret(client, basic?.secret ?? body.client_secret ?? '')) return client;
      if (result.status === 'authenticated') return client;
    }
    await this.trail.recordOrLog({
      event: 'client.refused',
      share: 'attempt',
      target: client?.id,
      address: addressOf(request),
      request_id: request.id,
    });
    throw new OAuthError('invalid_client', result.reason ?? REFUSED);
  }

  private hasSecret(client: ClientRecord, presented: string): boolean {
    // A secret never holds white space, and one read from a file often ends with some.
    const given = Buffer.from(digest(presented.trim()));
    if (timingSafeEqual(given, Buffer.from(client.secret))) return true;
    return this.clients.overlapsOf(client).some(({ secret }) => timingSafeEqual(given, Buffer.from(secret)));
  }
}
