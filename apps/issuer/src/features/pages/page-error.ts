import { ERROR_STATUS, KeymeshError } from '@keymesh/token';

/** A link by which a person goes on. The path has no prefix. */
export interface WayOn {
  readonly label: string;
  readonly path: string;
}

/** Ends a request with a page that says this to a person. */
export class PageError extends Error {
  override readonly name = 'PageError';

  constructor(
    readonly status: number,
    readonly title: string,
    message: string,
    readonly wayOn?: WayOn,
  ) {
    super(message);
  }
}

/** For something typed that will not do. */
export function refused(message: string): PageError {
  return new PageError(400, 'That did not work', message);
}

/** Ends a request by sending the browser to another page. The path has no prefix. */
export class PageRedirect extends Error {
  override readonly name = 'PageRedirect';

  constructor(readonly path: string) {
    super('Another page comes first.');
  }
}

export interface Problem {
  readonly status: number;
  readonly message: string;
}

function describeWait(seconds: number): string {
  const minutes = Math.ceil(seconds / 60);
  if (minutes <= 1) return 'a minute';
  return minutes < 120 ? `${minutes} minutes` : `${Math.ceil(minutes / 60)} hours`;
}

/** A refusal, worded for a person, to show above the form that they sent. Anything else is thrown again. */
export function problemOf(error: unknown): Problem {
  if (error instanceof PageError) return error;
  if (!(error instanceof KeymeshError)) throw error;
  const { code, message, retryAfter = 1 } = error;
  if (code === 'too_many_requests') {
    return {
      status: 429,
      message: `There were too many attempts. Try again in ${describeWait(retryAfter)}.`,
    };
  }
  const status = ERROR_STATUS[code];
  if (status === 503)
    return { status, message: 'The service is unavailable right now. Try again in a moment.' };
  // A 401 would ask the browser for HTTP authentication.
  return {
    status: status === 401 ? 400 : status,
    message: message.charAt(0).toUpperCase() + message.slice(1),
  };
}
