import { CommandError } from '../errors/command-error.js';

const TIMEOUT_MS = 30_000;

export interface ApiRequest {
  readonly method?: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** After `/api/v1`. */
  readonly path: string;
  readonly query?: Record<string, string | number | undefined>;
  readonly body?: unknown;
  /** The version that a change may replace. */
  readonly ifMatch?: number;
}

/** The issuer's refusal, or with status 0 the lack of any answer. */
export class ApiError extends CommandError {
  constructor(
    message: string,
    readonly status: number,
    readonly code?: string,
    /** Seconds. */
    readonly retryAfter?: number,
    /** The whole answer, for a refusal that has more fields. */
    readonly body?: object,
    /** By which the issuer's log and audit trail know the request. */
    readonly requestId?: string,
  ) {
    super(message);
  }

  /** Whether the same request may succeed later. */
  get isTransient(): boolean {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

export function isRefusal(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}

/** Builds a path in which each value is exactly one segment. */
export function route(parts: TemplateStringsArray, ...values: string[]): string {
  // A URL parser resolves these, escaped or not, which would aim the request at another route.
  if (values.some((value) => /^\.{0,2}$/.test(value))) {
    throw new CommandError('A name or id cannot be empty, "." or "..".');
  }
  return String.raw(parts, ...values.map(encodeURIComponent));
}

function noAnswer(url: string, error: unknown): ApiError {
  const { name, cause } = error as Error & { cause?: NodeJS.ErrnoException };
  let reason = cause?.code ?? cause?.message ?? 'the request failed';
  if (name === 'TimeoutError') reason = `no answer in ${TIMEOUT_MS / 1000} s`;
  const advice = /CERT|SIGNATURE/.test(reason)
    ? 'To trust a private authority, set NODE_EXTRA_CA_CERTS.'
    : 'Is an issuer running there?';
  return new ApiError(`Cannot reach ${url} (${reason}). ${advice}`, 0);
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : undefined;
  } catch {
    return undefined;
  }
}

function interpret(url: string, { ok, status, headers }: Response, text: string): unknown {
  if (status >= 300 && status < 400) {
    const where = headers.get('location')?.replace(/[?#].*/, '') ?? 'elsewhere';
    throw new ApiError(
      `${url} redirects to ${where}. Credentials never follow a redirect: use the issuer's own URL.`,
      status,
    );
  }
  const body = parseObject(text);
  if (ok && (body || text === '')) return body;
  const retryAfter = Number(headers.get('retry-after')) || undefined;
  // A framework's own error page has these two fields as well, but no code like ours.
  if (typeof body?.error === 'string' && /^[a-z_]+$/.test(body.error) && typeof body.message === 'string') {
    throw new ApiError(
      body.message,
      status,
      body.error,
      retryAfter,
      body,
      headers.get('x-request-id') ?? undefined,
    );
  }
  const advice = status >= 500 ? 'Is an issuer running behind it?' : "Is that an issuer's URL?";
  throw new ApiError(`${url} answered ${status}, but not as Keymesh does. ${advice}`, status);
}

export async function send<Answer>(url: string, request: ApiRequest, token?: string): Promise<Answer> {
  const { method = 'GET', path, query = {}, body, ifMatch } = request;
  const target = new URL(`${url}/api/v1${path}`);
  for (const [name, value] of Object.entries(query)) {
    if (value !== undefined) target.searchParams.set(name, String(value));
  }
  let response: Response;
  let text: string;
  try {
    response = await fetch(target, {
      method,
      headers: {
        'user-agent': 'keymesh-cli',
        ...(token !== undefined && { authorization: `Bearer ${token}` }),
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...(ifMatch !== undefined && { 'if-match': `"${ifMatch}"` }),
      },
      body: body === undefined ? undefined : JSON.stringify(body),
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    text = await response.text();
  } catch (error) {
    throw noAnswer(url, error);
  }
  return interpret(url, response, text) as Answer;
}
