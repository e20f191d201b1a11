import type { FastifyReply } from 'fastify';
import type { ClientRecord } from '../../base/client-record.js';
import { hasRedirectOrigin } from '../clients/client-uris.js';

/** Lets the page that sent the request read the answer. No route that does this reads a cookie. */
export function allowOrigin(reply: FastifyReply): void {
  const { origin } = reply.request.headers;
  if (!origin) return;
  reply.headers({ 'access-control-allow-origin': origin, vary: 'Origin' });
  if (!reply.hasHeader('access-control-expose-headers'))
    reply.header('access-control-expose-headers', 'WWW-Authenticate');
}

/** Only a public client runs in a page, and that page is where its users come back to. */
export function allowOriginOf({ isPublic, redirectUris = [] }: ClientRecord, reply: FastifyReply): void {
  if (isPublic && hasRedirectOrigin(redirectUris, reply.request.headers.origin ?? '')) allowOrigin(reply);
}
