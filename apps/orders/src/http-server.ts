import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { FastifyReply } from 'fastify';

const PATIENCE_MS = 10_000;

/** Fastify, with limits on a request's size and time. On shutdown it finishes the requests under way. */
export function createHttpServer(): FastifyAdapter {
  const adapter = new FastifyAdapter({
    bodyLimit: 16 * 1024,
    requestTimeout: PATIENCE_MS,
    http: { headersTimeout: PATIENCE_MS, connectionsCheckingInterval: 1000 },
    return503OnClosing: false,
    frameworkErrors: (_error: unknown, _request: unknown, reply: FastifyReply) => {
      void reply.status(400).send({ error: 'invalid_request', message: 'The URL cannot be read.' });
    },
  });
  const fastify = adapter.getInstance();
  // A connection that is busy at shutdown would otherwise be kept alive after its answer, and delay the exit.
  fastify.addHook('preClose', (done) => {
    setInterval(() => fastify.server.closeIdleConnections(), 100).unref();
    setTimeout(() => fastify.server.closeAllConnections(), PATIENCE_MS).unref();
    done();
  });
  return adapter;
}
