const DEADLINE_MS = 15_000;

export type Send = (request: Request) => Promise<Response>;

/** A login, refresh, step-up or logout that was refused, or got no answer. The message is fit to show. */
export class AuthError extends Error {
  override readonly name = 'AuthError';

  constructor(
    /** 0 if no answer came from the server itself. */
    readonly status: number,
    /** The answer's `error`, or `unreachable`. */
    readonly code: string,
    message: string,
    /** The whole answer, for the refusals that carry more. */
    readonly answer?: unknown,
    /** The answer's `X-Request-Id`, by which an operator finds it in the log. */
    readonly requestId?: string,
  ) {
    super(message);
  }
}

export const hasStatus = (error: unknown, status: number): error is AuthError =>
  error instanceof AuthError && error.status === status;

/** Keymesh's refusals have `error`, and Nest's own have `statusCode`. */
interface Refusal {
  readonly error?: unknown;
  readonly statusCode?: unknown;
  readonly message?: string | string[];
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Calls a route that reads or sets the refresh cookie, and gives its answer. */
export async function post(send: Send, url: string, body: object, token?: string): Promise<unknown> {
  const request = new Request(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) },
    body: JSON.stringify(body),
    credentials: 'include',
    // A redirect would take the password along.
    redirect: 'error',
    signal: AbortSignal.timeout(DEADLINE_MS),
  });
  let response: Response;
  let text: string;
  try {
    response = await send(request);
    text = await response.text();
  } catch {
    throw new AuthError(0, 'unreachable', 'The server did not answer. Check your connection.');
  }

  const { ok, status, headers } = response;
  const answer = parseJson(text);
  if (ok && (answer !== undefined || text === '')) return answer;
  const { error, statusCode, message } = (answer ?? {}) as Refusal;
  if (message && (typeof error === 'string' || statusCode === status)) {
    const code = typeof error === 'string' ? error : 'refused';
    const requestId = headers.get('x-request-id') ?? undefined;
    throw new AuthError(status, code, [message].flat().join(' '), answer, requestId);
  }
  // A gateway's own page says nothing about the session, whatever its status.
  throw new AuthError(0, 'unreachable', `Something other than the server answered (HTTP ${status}).`);
}
