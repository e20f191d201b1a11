import { ERROR_STATUS, type ErrorCode, type KeymeshError } from '@keymesh/token';
import { HttpException } from '@nestjs/common';

export interface RefusalBody {
  readonly error: ErrorCode;
  readonly message: string;
}

export function refusalBody({ code, message }: KeymeshError): RefusalBody {
  return { error: code, message };
}

/** The challenge is that of RFC 6750 §3, which has no error code for a request without a token. */
export function refusalHeaders({ code, message, retryAfter = 1 }: KeymeshError): Record<string, string> {
  if (code === 'unavailable') return { 'Retry-After': String(retryAfter) };
  if (code === 'missing_token') return { 'WWW-Authenticate': 'Bearer' };
  const error = code === 'forbidden' ? 'insufficient_scope' : 'invalid_token';
  const description = message.replace(/[^\x20\x21\x23-\x5b\x5d-\x7e]/g, '');
  return { 'WWW-Authenticate': `Bearer error="${error}", error_description="${description}"` };
}

/** An HttpException, so that an app's own exception filter treats it as it does any other. */
export class HttpRefusal extends HttpException {
  /** Express's final handler sends these. */
  readonly headers: Record<string, string>;
  /** graphql-js copies these into its answer. */
  readonly extensions: { readonly error: ErrorCode };

  constructor(error: KeymeshError) {
    super(refusalBody(error), ERROR_STATUS[error.code]);
    this.headers = refusalHeaders(error);
    this.extensions = { error: error.code };
  }
}
