import type { LoginRequest, RefreshRequest, StepUpRequest, TokenAnswer } from '@keymesh/api';
import { CommandError } from '../errors/command-error.js';
import type { Grant } from './credentials.js';
import { isRefusal, send } from './http.js';
import { retrying } from './retry.js';

/** Seconds before a token's end at which it is renewed, so that one printed for curl has time left. */
const RENEW_MARGIN = 60;
/** Shorter than the time for which the issuer repeats a refresh's answer by default. */
const REFRESH_PATIENCE = 4;

export async function requestGrant(
  url: string,
  path: '/login' | '/refresh' | '/refresh/step-up',
  body: LoginRequest | RefreshRequest | StepUpRequest,
): Promise<Grant> {
  const askedAt = Date.now();
  const answer = await send<Partial<TokenAnswer> | undefined>(url, { method: 'POST', path, body }).catch(
    (error: unknown) => {
      if (!isRefusal(error, 404)) throw error;
      return undefined;
    },
  );
  return grantOf(url, answer, askedAt);
}

export function grantOf(url: string, answer: Partial<TokenAnswer> | undefined, askedAt: number): Grant {
  const { token, refresh_token: refreshToken, expires_in: life } = answer ?? {};
  if (typeof token !== 'string' || typeof refreshToken !== 'string' || typeof life !== 'number') {
    throw new CommandError(`${url} answered without a token. Is that an issuer's URL?`);
  }
  return { token, refreshToken, renewAt: askedAt + 1000 * (life - Math.min(RENEW_MARGIN, life / 2)) };
}

/** If an answer is lost, asking again at once is the only way to keep the session. */
export function refreshGrant(url: string, { refreshToken }: Grant): Promise<Grant> {
  return retrying(REFRESH_PATIENCE, () => requestGrant(url, '/refresh', { refresh_token: refreshToken }));
}
