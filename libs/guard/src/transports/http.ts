import type { KeymeshError } from '@keymesh/token';
import { answerTo } from '@keymesh/verifier/engine';
import { HttpException } from '@nestjs/common';
import { dig, type RefusalBody, refusalBody, type Transport } from './transport.js';

/**
 * 401, 403 or 503 with the body `{ error, message }`, and `WWW-Authenticate` or `Retry-After`. It is an HttpException, so
 * that an app's own exception filter treats it as it does any other.
 */
export class HttpRefusal extends HttpException {
  /** Express's final handler sends these. */
  readonly headers: Record<string, string>;
  /** graphql-js copies these into its answer. */
  readonly extensions: Omit<RefusalBody, 'message'>;

  constructor(error: KeymeshError) {
    const { status, headers, body } = answerTo(error);
    super(body, status);
    const { message, ...extensions } = refusalBody(error);
    this.headers = headers;
    this.extensions = extensions;
  }
}

/** Express's response and Fastify's reply both have this. */
interface Response {
  header?(name: string, value: string): unknown;
}

/** The token is in `Authorization: Bearer`, unless `jwtFromRequest` finds it elsewhere. */
export const http: Transport = {
  token: (args, read) => read(args[0]),
  request: (args) => args[0],
  place: (place, [request]) => (place === 'args' ? undefined : dig(request, place)),
  userHolder: (args) => args[0],
  refusal(error, [, response]) {
    const refusal = new HttpRefusal(error);
    for (const [name, value] of Object.entries(refusal.headers)) (response as Response).header?.(name, value);
    return refusal;
  },
};
