import { KeymeshError, MAX_TOKEN_BYTES } from '@keymesh/token';
import type { OAuthErrorAnswer, OAuthTokenAnswer, OAuthTokenRequest } from '@keymesh/api';
import { networkFailure, retryAfterMs } from './failures.js';
import type { CheckedOptions } from './options.js';

export interface Grant {
  readonly token: string;
  readonly lifeMs: number;
}

/** One issuer could not help, though another may. */
export interface Outage {
  readonly problem: string;
  readonly retryAfterMs?: number;
}

/** Whatever answers at that URL may be no issuer, so only the names can be taken on trust. */
type Unchecked = Partial<Record<keyof OAuthTokenAnswer | keyof OAuthErrorAnswer, unknown>>;

const MAX_ISSUER_TIMEOUT_MS = 2500;
const BEARER_TOKEN = new RegExp(`^[\\w.~+/=-]{1,${MAX_TOKEN_BYTES}}$`);

// The issuer's own words are never repeated: whatever answers at that URL could echo the secret.
const CLIENT_FAULTS = new Map([
  ['invalid_client', 'the client id or secret is wrong, or the client is disabled'],
  ['unauthorized_client', 'the client may not exchange tokens: it needs may_exchange (--exchange)'],
  ['invalid_target', "the audience is not on the client's list"],
]);

function grantForm({ audience, scope }: CheckedOptions, userToken: string | undefined): URLSearchParams {
  const limits = { audience, ...(scope && { scope: scope.join(' ') }) };
  if (userToken === undefined)
    return new URLSearchParams({ grant_type: 'client_credentials', ...limits } satisfies OAuthTokenRequest);
  return new URLSearchParams({
    grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
    subject_token: userToken,
    subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
    ...limits,
  } satisfies OAuthTokenRequest);
}

function parseObject(text: string): Unchecked {
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    return {};
  }
}

/** An error's code is what this service should tell its own caller, so a fault in its set-up is no 401. */
function throwIfRefused(error: unknown, audience: string, forUser: boolean): void {
  const fault = CLIENT_FAULTS.get(error as string);
  if (fault !== undefined) {
    throw new KeymeshError('unavailable', `No token for "${audience}": ${fault} (${error as string}).`);
  }
  if (forUser && (error === 'invalid_request' || error === 'invalid_grant')) {
    throw new KeymeshError(
      'invalid_token',
      "The issuer will not exchange the user's token: it is expired, revoked, or not meant for this service.",
    );
  }
}

/** Asks one issuer, once. Throws a refusal, which every other issuer would repeat. */
export async function requestToken(
  issuer: string,
  options: CheckedOptions,
  userToken?: string,
): Promise<Grant | Outage> {
  const { clientId, clientSecret, audience, timeoutMs } = options;
  // RFC 6749 §2.3.1: both parts are form-encoded first.
  const credentials = btoa(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`);
  // Leaves the call time for another issuer, and for the service.
  const limitMs = Math.min(MAX_ISSUER_TIMEOUT_MS, Math.ceil(timeoutMs / 3));
  const signal = AbortSignal.timeout(limitMs);
  let response: Response;
  let answer: Unchecked;
  try {
    response = await fetch(`${issuer}/oauth/token`, {
      method: 'POST',
      headers: { authorization: `Basic ${credentials}`, accept: 'application/json' },
      body: grantForm(options, userToken),
      // A redirect would carry the user's token along in the body.
      redirect: 'manual',
      signal,
    });
    answer = parseObject(await response.text());
  } catch (error) {
    return { problem: signal.aborted ? `no answer in ${limitMs} ms` : (networkFailure(error) ?? 'failed') };
  }

  const { status } = response;
  if (status === 400 || status === 401 || status === 403) {
    throwIfRefused(answer.error, audience, userToken !== undefined);
  }
  // The scope was checked here, so this issuer is older than narrow tokens. Another may not be.
  if (answer.error === 'invalid_scope') return { problem: 'it takes no scope' };
  if (status !== 200) return { problem: `HTTP ${status}`, retryAfterMs: retryAfterMs(response) };
  const { access_token: token, expires_in: life } = answer;
  if (typeof token !== 'string' || !BEARER_TOKEN.test(token) || typeof life !== 'number') {
    return { problem: 'the answer is not a token' };
  }
  return { token, lifeMs: life * 1000 };
}
