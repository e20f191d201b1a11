import { ERROR_STATUS, type ErrorCode, KeymeshError } from '@keymesh/token';
import { HttpException, Logger } from '@nestjs/common';

/** Both at once: Nest answers it with its status and `{error, message}`, and it is `instanceof KeymeshError`. */
class HttpKeymeshError extends HttpException implements KeymeshError {
  override readonly name = 'KeymeshError';
  readonly [KeymeshError.brand] = true;
  readonly code: ErrorCode;
  readonly retryAfter: number | undefined;

  constructor({ code, message, retryAfter }: KeymeshError, isAppsMistake = false) {
    if (isAppsMistake) super({ statusCode: 500, message: 'Internal server error' }, 500);
    else super({ error: code, message }, ERROR_STATUS[code]);
    this.message = message;
    this.code = code;
    this.retryAfter = retryAfter;
  }
}

/** So that a refusal which escapes a handler is no 500, with no global filter of ours in the app. */
export function rethrowForNest(error: unknown): never {
  throw error instanceof KeymeshError && !(error instanceof HttpException)
    ? new HttpKeymeshError(error)
    : error;
}

/**
 * For a call whose arguments the app chose. If they are wrong, that is no fault of its visitor's, who is told
 * nothing. Nest does not log an HttpException, so this does.
 */
export function rethrowToApp(error: unknown): never {
  if (
    !(error instanceof KeymeshError) ||
    error.code !== 'invalid_request' ||
    error instanceof HttpException
  ) {
    return rethrowForNest(error);
  }
  new Logger('KeymeshIssuer').error(error.message, error.stack);
  throw new HttpKeymeshError(error, true);
}
