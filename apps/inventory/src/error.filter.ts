import { ERROR_STATUS, KeymeshError } from '@keymesh/token';
import { type ArgumentsHost, Catch, HttpException } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import type { FastifyReply } from 'fastify';

/** Gives a code to the refusals that Nest and Fastify make themselves. */
function translate(error: unknown): unknown {
  const status =
    error instanceof HttpException ? error.getStatus() : (error as FastifyReply | null)?.statusCode;
  switch (status) {
    case 400:
      return new KeymeshError('invalid_request', 'The URL or body cannot be read. Is the JSON well formed?');
    case 404:
      return new KeymeshError('not_found', 'There is no such route.');
    case 413:
      return new KeymeshError('too_large', 'The body is larger than 16 KiB.');
    case 415:
      return new KeymeshError('invalid_request', 'Content-Type must be that of JSON or a form.');
    default:
      return error;
  }
}

/** Answers with `{error, message}`. The guard's refusals have that shape already. */
@Catch()
export class ErrorFilter extends BaseExceptionFilter {
  override catch(thrown: unknown, host: ArgumentsHost): void {
    const error = translate(thrown);
    if (!(error instanceof KeymeshError)) {
      super.catch(error, host);
      return;
    }
    if (error.retryAfter)
      void host.switchToHttp().getResponse<FastifyReply>().header('Retry-After', error.retryAfter);
    super.catch(
      new HttpException({ error: error.code, message: error.message }, ERROR_STATUS[error.code]),
      host,
    );
  }
}
