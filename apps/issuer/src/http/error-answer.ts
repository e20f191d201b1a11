import { ERROR_STATUS, type ErrorCode, KeymeshError, StepUpError } from '@keymesh/token';
import type { ErrorAnswer as ErrorBody, OAuthErrorAnswer } from '@keymesh/api';
import { type ArgumentsHost, Catch, type ExceptionFilter, HttpException } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Log } from '../base/log.js';
import { inRequest } from '../base/request-context.js';
import { largeBodyOf } from './large-bodies.js';
import { OAuthError } from './oauth-error.js';

export const MAX_BODY_BYTES = 16 * 1024;

/** A refusal whose answer has more fields than the usual two. */
export class DetailedError extends KeymeshError {
  constructor(
    code: ErrorCode,
    message: string,
    readonly fields: object,
  ) {
    super(code, message);
  }
}

/** A conflict with the request's `If-Match`, which has a status of its own: RFC 9110 §15.5.13. */
export class PreconditionFailed extends KeymeshError {
  constructor(message: string) {
    super('conflict', message);
  }
}

/** Nest's and Fastify's own messages quote the request, so they are replaced. Undefined for a bug. */
function toKeymeshError(error: unknown, { routeOptions }: FastifyRequest): KeymeshError | undefined {
  if (error instanceof KeymeshError) return error;
  if (error instanceof HttpException) {
    const { error: code = '', message = '' } = error.getResponse() as { error?: string; message?: string };
    if (Object.hasOwn(ERROR_STATUS, code)) return new KeymeshError(code as ErrorCode, message);
  }
  const status =
    error instanceof HttpException ? error.getStatus() : (error as { statusCode?: number }).statusCode;
  if (status === undefined || status >= 500) return undefined;
  if (status === 404) return new KeymeshError('not_found', 'No route has this method and path. See /docs.');
  if (status === 413) {
    const limit = largeBodyOf(routeOptions.config)?.limit ?? `${MAX_BODY_BYTES} bytes`;
    return new KeymeshError('too_large', `The request body is over ${limit}.`);
  }
  if (status === 415) return new KeymeshError('invalid_request', 'The Content-Type header is malformed.');
  return new KeymeshError(
    'invalid_request',
    "The request's path or headers are malformed, or it was cut short.",
  );
}

/** RFC 6750 §3, and RFC 9470. */
function challenge(refusal: KeymeshError): string {
  if (refusal instanceof StepUpError) return refusal.challenge;
  const { code } = refusal;
  return code.endsWith('_token') && code !== 'missing_token' ? 'Bearer error="invalid_token"' : 'Bearer';
}

/** The one place where an error becomes HTTP. */
@Catch()
export class ErrorAnswer implements ExceptionFilter {
  constructor(private readonly log: Log) {}

  catch(error: unknown, host: ArgumentsHost): void {
    this.send(error, host.switchToHttp().getResponse<FastifyReply>());
  }

  send(error: unknown, reply: FastifyReply): void {
    // A malformed path is refused before any hook has run.
    reply
      .header('x-request-id', reply.request.id)
      .header('cache-control', 'no-store')
      .type('application/json');
    if (error instanceof OAuthError) {
      sendOAuth(error, reply);
      return;
    }
    const refusal = toKeymeshError(error, reply.request);
    if (!refusal) {
      inRequest(reply, () => this.log.error(error));
      reply
        .code(500)
        .send({ error: 'internal_error', message: "This is a bug in Keymesh. See the issuer's log." });
      return;
    }

    const { code, message, retryAfter = 1 } = refusal;
    const status = refusal instanceof PreconditionFailed ? 412 : ERROR_STATUS[code];
    if (status === 429 || status === 503) reply.header('retry-after', String(retryAfter));
    if (code !== 'not_found' && reply.request.url.startsWith('/oauth/')) {
      const oauthCode = code === 'unavailable' ? 'temporarily_unavailable' : 'invalid_request';
      sendOAuth(new OAuthError(oauthCode, message), reply, status);
      return;
    }
    if (status === 401 && !reply.hasHeader('www-authenticate'))
      reply.header('www-authenticate', challenge(refusal));
    reply.code(status).send({
      error: code,
      message,
      ...(refusal instanceof DetailedError && refusal.fields),
    } satisfies ErrorBody);
  }
}

/** RFC 6749 §5.2, which also limits the description's characters. */
function sendOAuth(
  { code, message }: OAuthError,
  reply: FastifyReply,
  status = code === 'invalid_client' || code === 'invalid_token' ? 401 : 400,
): void {
  if (status === 401 && code !== 'invalid_token' && reply.request.headers.authorization)
    reply.header('www-authenticate', 'Basic realm="keymesh"');
  const description = message.replaceAll('"', "'").replace(/[^\x20-\x5b\x5d-\x7e]/g, '');
  reply.code(status).send({ error: code, error_description: description } satisfies OAuthErrorAnswer);
}
