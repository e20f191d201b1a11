import { randomUUID } from 'node:crypto';
import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { TokenVerifier } from '@keymesh/guard';
import { readRequestId } from '@keymesh/issuer/engine';
import type { DynamicModule } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Config } from '../base/config.js';
import type { Log } from '../base/log.js';
import { inRequest, leaveRequest } from '../base/request-context.js';
import { ServerRights } from '../base/server-rights.js';
import { TrustedProxies } from '../base/trusted-proxies.js';
import { addBodyParsers } from './body-parsers.js';
import { ErrorAnswer, MAX_BODY_BYTES } from './error-answer.js';
import { allowLargeBodies } from './large-bodies.js';
import { serveOpenApi } from './openapi.js';
import { addressOf } from './request-origin.js';
import { SchemaPipe } from './validation.js';

/** For a whole request to arrive. */
const REQUEST_MS = 10_000;
/** For a connection on which nothing moves, as when a client does not read its answer. */
const STALL_MS = 30_000;
/** A username of 254 characters, decomposed and percent-encoded, and no more than fits in a request line. */
const MAX_PATH_PARAMETER = 16_384;

/** What Node refuses before Fastify sees a request. */
function refuseMalformed({ code }: { code: string }, socket: Socket): void {
  const [status, error, message] =
    code === 'ERR_HTTP_REQUEST_TIMEOUT'
      ? [408, 'invalid_request', `The request took more than ${REQUEST_MS / 1000} s to arrive.`]
      : code === 'HPE_HEADER_OVERFLOW'
        ? [431, 'too_large', 'The request line and headers are over 16 KiB.']
        : [400, 'invalid_request', 'The request is not valid HTTP.'];
  const body = JSON.stringify({ error, message });
  if (socket.writable) {
    socket.write(
      `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\nConnection: close\r\nX-Request-Id: ${randomUUID()}\r\n` +
        `Content-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
    );
  }
  socket.destroy();
}

/** Takes the place of Fastify's compilers, which are slow to load. */
function noJsonSchemas(): never {
  throw new Error('Routes are checked by zod schemas, and cannot have a JSON schema.');
}

function addSafeHeaders(fastify: FastifyInstance): void {
  fastify.addHook('onRequest', (_request, reply, done) => {
    reply.header('cache-control', 'no-store').header('x-content-type-options', 'nosniff');
    done();
  });
}

/** The busiest request of all records only a refusal, and names its id there itself. */
function isClientCredentials({ url, body }: FastifyRequest): boolean {
  return (
    url === '/oauth/token' &&
    (body as { grant_type?: unknown } | null | undefined)?.grant_type === 'client_credentials'
  );
}

function addRequestIds(fastify: FastifyInstance): void {
  fastify.addHook('onRequest', (request, reply, done) => {
    reply.header('x-request-id', request.id);
    done();
  });
  // Not earlier: reading the body leaves the request's async context.
  fastify.addHook('preHandler', (request, reply, done) => {
    if (isClientCredentials(request)) done();
    else inRequest(reply, done);
  });
  fastify.addHook('onSend', (_request, reply, body, done) => {
    leaveRequest(reply);
    done(null, body);
  });
}

/** Logs the route's pattern and never the URL, which can hold a username or a token. */
function logRequests(fastify: FastifyInstance, log: Log): void {
  fastify.addHook('onSend', (request, reply, body, done) => {
    log.request(request.id, {
      method: request.method,
      route: request.routeOptions.url,
      status: reply.statusCode,
      error: typeof body === 'string' ? /^\{"error":"(\w+)"/.exec(body)?.[1] : undefined,
      address: addressOf(request),
      ms: Math.round(reply.elapsedTime),
    });
    done(null, body);
  });
  // Fastify times a request only if something waits for its end.
  fastify.addHook('onResponse', (_request, _reply, done) => done());
}

/** `rewriteUrl` sees each request first, and returns the URL to route it by. */
export async function createServer(
  module: DynamicModule,
  config: Config,
  log: Log,
  rewriteUrl: (request: IncomingMessage) => string,
): Promise<NestFastifyApplication> {
  const errors = new ErrorAnswer(log);
  const proxies = new TrustedProxies(config.trustedProxies);
  const adapter = new FastifyAdapter({
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_MS,
    connectionTimeout: STALL_MS,
    http: { headersTimeout: REQUEST_MS, connectionsCheckingInterval: 1000 },
    routerOptions: { maxParamLength: MAX_PATH_PARAMETER, ignoreTrailingSlash: true },
    trustProxy: config.trustedProxies.length > 0 && ((address: string) => proxies.includes(address)),
    // A request that is on its way at shutdown is served, not bounced.
    return503OnClosing: false,
    frameworkErrors: (error: unknown, _request: unknown, reply: FastifyReply) => errors.send(error, reply),
    clientErrorHandler: refuseMalformed,
    genReqId: ({ headers }: IncomingMessage) => readRequestId(headers['x-request-id']) ?? randomUUID(),
    rewriteUrl,
    skipMiddie: true,
    schemaController: { compilersFactory: { buildValidator: noJsonSchemas, buildSerializer: noJsonSchemas } },
  });
  const fastify = adapter.getInstance<FastifyInstance>();
  addBodyParsers(fastify);
  addSafeHeaders(fastify);
  addRequestIds(fastify);
  if (config.logLevel === 'debug') logRequests(fastify, log);

  const app = await NestFactory.create<NestFastifyApplication>(module, adapter, {
    bodyParser: false,
    abortOnError: false,
    // Nest's account of its own start-up is of no use to an operator.
    logger: { log: () => undefined, warn: log.warn.bind(log), error: log.error.bind(log) },
  });
  allowLargeBodies(fastify, app.get(TokenVerifier), app.get(ServerRights));
  app.useGlobalFilters(errors);
  app.useGlobalPipes(new SchemaPipe());
  if (config.corsOrigins.length > 0) {
    app.enableCors({
      origin: [...config.corsOrigins],
      credentials: true,
      methods: ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'],
      exposedHeaders: ['ETag', 'Retry-After', 'WWW-Authenticate', 'X-Request-Id'],
      strictPreflight: false,
      maxAge: 600,
    });
  }
  serveOpenApi(app, config.publicUrl);
  return app;
}
