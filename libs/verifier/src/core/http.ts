// How a token arrives in an HTTP request, and how a refusal leaves.
import { ERROR_STATUS, hasApiKeyPrefix, type KeymeshError, StepUpError } from '@keymesh/token';

/** A `passport-jwt` extractor, or any function like one. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the request's type is the platform's
export type TokenExtractor = (request: any) => string | null | undefined;

export type TokenReader = (request: unknown) => string | undefined;

/** RFC 6750 §2.1. Another scheme counts as no token. */
export function parseBearer(authorization: unknown): string | undefined {
  if (typeof authorization !== 'string' || !/^bearer\s/i.test(authorization)) return undefined;
  return authorization.slice(7).trim() || undefined;
}

/** Node's headers are an object. Those of a `Request` have `get`. */
function readHeader(request: unknown, name: string): unknown {
  const headers = (request as { headers?: Record<string, unknown> | null } | null | undefined)?.headers;
  if (typeof headers?.get !== 'function') return headers?.[name];
  return (headers as unknown as Headers).get(name);
}

const readAuthorization: TokenReader = (request) => parseBearer(readHeader(request, 'authorization'));

/** Also finds an API key where there is no token. Any other `X-API-Key` is the app's own, or a gateway's. */
export function orApiKey(readToken: TokenReader): TokenReader {
  const isKey = (text: unknown): text is string => typeof text === 'string' && hasApiKeyPrefix(text);
  return (request) =>
    readToken(request) ?? [readAuthorization(request), readHeader(request, 'x-api-key')].find(isKey);
}

export function createTokenReader(extractor: TokenExtractor | undefined): TokenReader {
  if (!extractor) return readAuthorization;
  return (request) => {
    try {
      // A parsed query or cookie can be a list or an object.
      const token: unknown = extractor(request);
      return typeof token === 'string' && token !== '' ? token : undefined;
    } catch {
      // As when it reads `request.cookies.token` from a socket's handshake, which no cookie parser has seen.
      return undefined;
    }
  };
}

export interface HttpAnswer {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body: { readonly error: KeymeshError['code']; readonly message: string };
}

/** The challenge is that of RFC 6750 §3, which has no error code for a request without a token. */
function refusalHeaders(refusal: KeymeshError): Record<string, string> {
  const { code, message, retryAfter = 1 } = refusal;
  if (refusal instanceof StepUpError) return { 'WWW-Authenticate': refusal.challenge };
  if (code === 'unavailable') return { 'Retry-After': String(retryAfter) };
  if (code === 'missing_token') return { 'WWW-Authenticate': 'Bearer' };
  const error = code === 'forbidden' ? 'insufficient_scope' : 'invalid_token';
  const description = message.replace(/[^\x20\x21\x23-\x5b\x5d-\x7e]/g, '');
  return { 'WWW-Authenticate': `Bearer error="${error}", error_description="${description}"` };
}

export function answerTo(refusal: KeymeshError): HttpAnswer {
  const { code, message } = refusal;
  return { status: ERROR_STATUS[code], headers: refusalHeaders(refusal), body: { error: code, message } };
}
