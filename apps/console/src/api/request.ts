import type { ErrorAnswer } from '@keymesh/api';
import { AuthError as ApiError } from '@keymesh/browser';

const DEADLINE_MS = 15_000;

// Any refusal by the issuer, or a failure to reach it, has the shape of a login's.
export { ApiError };

/** A change of which nobody can tell whether it was made. */
export class LostAnswer extends Error {}

/** The issuer's own words for a 503 after which Redis may hold the write, and its advice. */
const MAYBE_MADE = / If this was a change, it may or may not .*/;

/** What to throw for a change that failed: the failure itself, if it rules out that the change was made. */
export function failureOfChange(error: unknown): unknown {
  if (!(error instanceof ApiError)) return error;
  if (error.status !== 0 && error.status !== 500 && !MAYBE_MADE.test(error.message)) return error;
  const reason = error.message.replace(MAYBE_MADE, '');
  return new LostAnswer(`${reason} The change may have been made.`, { cause: error });
}

export interface RequestOptions {
  readonly token?: string;
  readonly body?: object;
  /** The version that a change is meant for. */
  readonly ifMatch?: number | string;
}

/** The answer of a route that sends an ETag. `etag` is what a change gives as `ifMatch`. */
export type Tagged<Answer> = Answer & { readonly etag?: string };

export type Method = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

export const hasStatus = (error: unknown, ...statuses: number[]): error is ApiError =>
  error instanceof ApiError && statuses.includes(error.status);

export const hasCode = (error: unknown, code: ErrorAnswer['error']): error is ApiError =>
  error instanceof ApiError && error.code === code;

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** To add to the message of a failure that the user cannot mend, so that an operator can look it up. */
export function requestNote(error: unknown): string {
  const failure = error instanceof LostAnswer ? error.cause : error;
  return hasStatus(failure, 403, 500, 503) && failure.requestId ? ` Request id: ${failure.requestId}` : '';
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** From this script's own address, which has the issuer's path prefix if there is one. */
export const issuerUrl = (): URL => new URL('..', import.meta.url);

export function fetchArguments(
  issuer: URL,
  method: Method,
  path: string,
  { token, body, ifMatch }: RequestOptions,
): [URL, RequestInit] {
  const headers = new Headers();
  if (token !== undefined) headers.set('authorization', `Bearer ${token}`);
  if (body !== undefined) headers.set('content-type', 'application/json');
  if (ifMatch !== undefined) headers.set('if-match', `"${ifMatch}"`);
  const init = { method, headers, body: body && JSON.stringify(body) };
  return [new URL(`api/v1${path}`, issuer), { ...init, cache: 'no-store', redirect: 'error' }];
}

/** Each try has a deadline of its own, since a step-up between two takes as long as the user does. */
export const fetchInTime = (request: Request): Promise<Response> =>
  fetch(request, { signal: AbortSignal.timeout(DEADLINE_MS) });

export const noAnswer = (): ApiError =>
  new ApiError(0, 'unreachable', 'The issuer did not answer. Check your connection.');

/** The body of a good answer. Throws `ApiError` for any other. */
export async function readAnswer(response: Response): Promise<unknown> {
  const text = await response.text().catch(() => Promise.reject(noAnswer()));
  const answer = parseJson(text);
  if (response.ok && (answer !== undefined || text === '')) {
    // The digits alone: a gateway that compresses may add a prefix or a suffix.
    const etag = /"([\da-f]+)/.exec(response.headers.get('etag') ?? '')?.[1];
    return etag === undefined ? answer : { ...(answer as object), etag };
  }
  const { error, message } = (answer ?? {}) as Partial<ErrorAnswer>;
  if (typeof error === 'string' && typeof message === 'string') {
    throw new ApiError(
      response.status,
      error,
      message,
      answer,
      response.headers.get('x-request-id') ?? undefined,
    );
  }
  // A gateway's own page says nothing about the token, whatever its status.
  throw new ApiError(0, 'unreachable', `Something other than the issuer answered (HTTP ${response.status}).`);
}

/** One call to a path under /api/v1, outside the admin's session. Throws `ApiError`. */
export async function send(method: Method, path: string, options: RequestOptions = {}): Promise<unknown> {
  const request = new Request(...fetchArguments(issuerUrl(), method, path, options));
  return readAnswer(await fetchInTime(request).catch(() => Promise.reject(noAnswer())));
}
