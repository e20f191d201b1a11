// How Keymesh calls a provider: where it may, for how long, and what a failure then says.
import type { CustomFetch } from 'openid-client';
import { isLoopback } from '../../base/loopback.js';

/** For one request, with its answer's body. */
export const TIMEOUT_SECONDS = 10;
const MAX_ANSWER_KIB = 256;
const NETWORK_CODE = /^[A-Z][A-Z\d_]{2,63}$/;
const OAUTH_CODE = /^[a-z_]{1,40}$/;

/** Its message completes a sentence that starts with the provider's name. It holds no secret, code or token. */
export class ProviderFault extends Error {}

/** The provider has sent the browser back with a no. The message may hold its own words. */
export class ProviderRefusal extends ProviderFault {}

/** Only a provider on this machine may use plain HTTP, or name an address on this machine. */
export function isAllowedFor(issuer: URL, url: URL): boolean {
  if (!isLoopback(url)) return url.protocol === 'https:';
  return isLoopback(issuer) && (url.protocol === 'https:' || url.protocol === 'http:');
}

async function readBounded({ body }: Response): Promise<Buffer<ArrayBuffer> | null> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    bytes += chunk.length;
    if (bytes > MAX_ANSWER_KIB * 1024)
      throw new ProviderFault(`answered with more than ${MAX_ANSWER_KIB} KiB`);
    chunks.push(chunk);
  }
  return bytes > 0 ? Buffer.concat(chunks) : null;
}

/** The library gives each request its time limit, and follows no redirect. */
export function fetchFor(issuer: URL): CustomFetch {
  return async (url, options) => {
    if (!isAllowedFor(issuer, new URL(url)))
      throw new ProviderFault('has an endpoint that is not a public https URL');
    try {
      const response = await fetch(url, options);
      return new Response(await readBounded(response), response);
    } catch (error) {
      if (error instanceof ProviderFault) throw error;
      if (options.signal?.aborted) throw new ProviderFault(`did not answer within ${TIMEOUT_SECONDS} s`);
      const code = String((error as { cause?: { code?: unknown } }).cause?.code);
      throw new ProviderFault(`cannot be reached${NETWORK_CODE.test(code) ? ` (${code})` : ''}`);
    }
  };
}

interface LibraryError extends Error {
  readonly code?: unknown;
  readonly status?: number;
  readonly error?: unknown;
}

/** The library's errors carry whole answers, tokens included. This takes only its fixed sentences and short codes. */
export function asFault(thrown: unknown): ProviderFault {
  if (thrown instanceof ProviderFault) return thrown;
  const { cause, code, message, error, status } = thrown as LibraryError;
  if (cause instanceof ProviderFault) return cause;
  if (error === 'invalid_client' || status === 401)
    return new ProviderFault("refused this site's client id or secret, which may have expired");
  if (typeof error === 'string' && OAUTH_CODE.test(error)) return new ProviderFault(`answered ${error}`);
  const httpStatus = cause instanceof Response ? cause.status : (status ?? 200);
  if (httpStatus !== 200) return new ProviderFault(`answered with HTTP status ${httpStatus}`);
  const inner = cause instanceof Error && (cause as LibraryError).code === code ? cause.message : message;
  const reason = String(code).startsWith('OAUTH_') ? ` (${inner})` : '';
  return new ProviderFault(`gave an answer that is not valid${reason}`);
}
