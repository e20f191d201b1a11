import { types } from 'node:util';
import { KeymeshError } from '@keymesh/token';
import { networkFailure } from './failures.js';
import type { CheckedOptions } from './options.js';

const IDEMPOTENT = /^(GET|HEAD|OPTIONS|PUT|DELETE)$/i;

function canSendAgain(body: unknown): boolean {
  return (
    body === null ||
    typeof body === 'string' ||
    ArrayBuffer.isView(body) ||
    types.isAnyArrayBuffer(body) ||
    [URLSearchParams, Blob, FormData].some((type) => body instanceof type)
  );
}

/** The arguments of one fetch, known to be for the service's own origin. */
export class ServiceRequest {
  readonly signal: AbortSignal | null | undefined;
  /** False for a stream, and so for the body of a `Request`: it can be read only once. */
  readonly repeatable: boolean;
  readonly idempotent: boolean;
  readonly #target: URL | Request;
  readonly #init: RequestInit;
  readonly #audience: string;
  readonly #origin: string;

  constructor({ baseUrl, audience }: CheckedOptions, input: string | URL | Request, init: RequestInit = {}) {
    const request = input instanceof Request ? input : undefined;
    const address = input instanceof Request ? input.url : String(input);
    const url = URL.parse(address) ?? new URL(`${baseUrl}/${address.replace(/^\//, '')}`);
    this.#origin = new URL(baseUrl).origin;
    if (url.origin !== this.#origin) {
      throw new TypeError(`KeymeshClient: tokens for "${audience}" go only to the origin of baseUrl.`);
    }
    this.#target = request ?? url;
    this.#init = { ...init, headers: new Headers(init.headers ?? request?.headers) };
    this.#audience = audience;
    this.signal = init.signal === undefined ? request?.signal : init.signal;
    this.repeatable = canSendAgain(init.body ?? request?.body ?? null);
    this.idempotent = IDEMPOTENT.test(init.method ?? request?.method ?? 'GET');
  }

  /** Fetch itself drops Authorization for good when a redirect leaves the origin. */
  async send(token: string, signal: AbortSignal): Promise<Response> {
    const headers = new Headers(this.#init.headers);
    headers.set('authorization', `Bearer ${token}`);
    try {
      return await fetch(this.#target, { ...this.#init, headers, signal });
    } catch (error) {
      const failure = signal.aborted ? undefined : networkFailure(error);
      if (failure === undefined) throw error;
      throw new KeymeshError('unavailable', `The call to "${this.#audience}" failed (${failure}).`);
    }
  }

  refusesToken(response: Response): boolean {
    return response.status === 401 && (!response.redirected || new URL(response.url).origin === this.#origin);
  }
}
