import { type ErrorCode, type KeymeshError, StepUpError } from '@keymesh/token';
import { answerTo } from '@keymesh/verifier/engine';
import { HttpException } from '@nestjs/common';

/** A refusal on a transport that has no headers. */
export interface RefusalBody {
  readonly error: ErrorCode;
  readonly message: string;
  /** What to step up to. */
  readonly www_authenticate?: string;
}

export function refusalBody(error: KeymeshError): RefusalBody {
  const demand = error instanceof StepUpError && { www_authenticate: error.challenge };
  return { error: error.code, message: error.message, ...demand };
}

/** An HttpException, so that an app's own exception filter treats it as it does any other. */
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
