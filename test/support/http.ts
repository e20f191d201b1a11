export interface RequestOptions {
  /** GET, or POST if there is a body. */
  method?: string;
  /** Sent as a bearer token. */
  token?: string;
  json?: unknown;
  form?: Record<string, string> | [string, string][];
  body?: string | Buffer;
  headers?: Record<string, string>;
  timeout?: number;
}

export interface Answer {
  status: number;
  headers: Headers;
  text: string;
  /** Parsed, if the answer is JSON. */
  body: any;
}

export async function request(url: string, options: RequestOptions = {}): Promise<Answer> {
  const { token, json, form, timeout = 60_000 } = options;
  const body = form ? new URLSearchParams(form) : json === undefined ? options.body : JSON.stringify(json);
  const response = await fetch(url, {
    method: options.method ?? (body === undefined ? 'GET' : 'POST'),
    headers: {
      ...(json !== undefined && { 'content-type': 'application/json' }),
      ...(token !== undefined && { authorization: `Bearer ${token}` }),
      ...options.headers,
    },
    body,
    redirect: 'manual',
    signal: AbortSignal.timeout(timeout),
  });
  const text = await response.text();
  const isJson = text !== '' && response.headers.get('content-type')?.includes('json');
  return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : text };
}

/** The body of an answer that set-up depends on. */
export async function bodyOf(pending: Promise<Answer>, status: number) {
  const answer = await pending;
  if (answer.status !== status) throw new Error(`Expected ${status}, got ${answer.status}: ${answer.text}`);
  return answer.body;
}

/** A token's claims, unverified. */
export function claimsOf(token: string) {
  return JSON.parse(Buffer.from(token.split('.')[1]!, 'base64url').toString());
}
