import type { FastifyReply, FastifyRequest } from 'fastify';
import { type Query, withQuery } from '../pages/site.js';

/** A browser brings a client's request in the query of a GET, or in the form of a POST. */
export function fieldsOf({ method, query, body }: FastifyRequest): Record<string, unknown> {
  const fields = method === 'POST' ? body : query;
  return typeof fields === 'object' && fields !== null ? (fields as Record<string, unknown>) : {};
}

/** `uri` is a registered one, whose own query stays. With a 307, the browser would send its form on: RFC 9700 §4.12. */
export function redirectToClient(reply: FastifyReply, uri: string, query: Query): void {
  const added = withQuery('', query);
  reply.redirect(uri + (uri.includes('?') ? added.replace('?', '&') : added), 303);
}
