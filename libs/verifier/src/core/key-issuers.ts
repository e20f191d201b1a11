// The `apiKeys` option: who gives a token for an API key.
import { KeymeshError } from '@keymesh/token';
import { badOption } from './options.js';

/** The `ApiKeys` of an embedded, remote or test issuer fits. */
export interface KeyExchanger {
  exchange(key: string): PromiseLike<{ readonly token: string; readonly expires_in: number }>;
}

/** The URLs of issuers or of their gateway, or an `ApiKeys`. In Nest, `true` is the app's `ApiKeys` provider. */
export type ApiKeysOption = boolean | { readonly issuers: readonly string[] } | KeyExchanger;

type Exchanged = Awaited<ReturnType<KeyExchanger['exchange']>>;

/** For each issuer, so that one which hangs leaves time for the next. */
const TIME_LIMIT_MS = 2000;

/** The codes that say "this key is no good". Any other failure says nothing about the key. */
export const KEY_REFUSALS = {
  invalid_token: 'The API key is not known here. It may have been revoked, or have expired.',
  expired_token: 'The API key has expired.',
  revoked_token: 'The API key was revoked.',
};

export const isKeyRefusal = (code: unknown): code is keyof typeof KEY_REFUSALS =>
  typeof code === 'string' && Object.hasOwn(KEY_REFUSALS, code);

/** Gives the token, or why this issuer could not help. Its words are never repeated: they could echo the key. */
async function askIssuer(url: string, key: string): Promise<Exchanged | string> {
  const signal = AbortSignal.timeout(TIME_LIMIT_MS);
  let response: Response;
  let answer: Record<string, unknown>;
  try {
    response = await fetch(`${url}/api/v1/api-keys/exchange`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', accept: 'application/json' },
      body: JSON.stringify({ key }),
      // A redirect would carry the key along in the body.
      redirect: 'manual',
      signal,
    });
    answer = { ...((await response.json().catch(() => undefined)) as object) };
  } catch {
    return signal.aborted ? `no answer in ${TIME_LIMIT_MS} ms` : 'no connection';
  }
  const { error, token, expires_in } = answer;
  if (response.status === 401 && isKeyRefusal(error)) throw new KeymeshError(error, KEY_REFUSALS[error]);
  // The issuer takes the key for a made-up one. Asking the others too would multiply a flood.
  if (error === 'too_many_requests') throw new KeymeshError(error, 'Too many unknown API keys were tried.');
  if (response.status !== 200) return `HTTP ${response.status}`;
  return typeof token === 'string' && typeof expires_in === 'number' ? { token, expires_in } : 'no token';
}

/** Asks the issuers in turn. One that fails goes to the back of the line. */
class IssuerLine implements KeyExchanger {
  constructor(private line: readonly string[]) {}

  async exchange(key: string): Promise<Exchanged> {
    const problems: string[] = [];
    for (const url of this.line) {
      const outcome = await askIssuer(url, key);
      if (typeof outcome !== 'string') return outcome;
      problems.push(`${url}: ${outcome}`);
      this.line = [...this.line.filter((other) => other !== url), url];
    }
    throw new KeymeshError('unavailable', problems.join('; '));
  }
}

function readUrl(text: unknown): string {
  const url = typeof text === 'string' ? URL.parse(text) : null;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search || url.hash) {
    throw badOption(
      'apiKeys',
      'needs each issuer as an http:// or https:// URL with no credentials or query',
    );
  }
  return url.origin + url.pathname.replace(/\/+$/, '').replace(/\/api\/v1$/, '');
}

/** Undefined where API keys are off. */
export function readApiKeys(option: ApiKeysOption | undefined): KeyExchanger | undefined {
  if (option === undefined || option === false) return undefined;
  if (option === true) {
    throw badOption('apiKeys', 'can be true only in KeymeshModule. Give { issuers: [url] }, or an ApiKeys');
  }
  const given = Object(option) as Record<string, unknown>;
  if (typeof given.exchange === 'function') return option as KeyExchanger;
  const { issuers, ...others } = given;
  if (!Array.isArray(issuers) || issuers.length === 0 || Object.keys(others).length > 0) {
    throw badOption('apiKeys', 'must be true, or { issuers: [url] } with at least one URL');
  }
  return new IssuerLine([...new Set(issuers.map(readUrl))]);
}
