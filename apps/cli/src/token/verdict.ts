import { checkTime, type Claims, decodeUnverified, KeymeshError, MAX_CLOCK_SKEW } from '@keymesh/token';
import { judgeToken, type Question, type Verdict } from '@keymesh/token/inspect';
import { findIssuerUrl } from '../api/connect.js';
import { ApiError, send } from '../api/http.js';

function refusal(check: () => unknown): Verdict | undefined {
  try {
    check();
    return undefined;
  } catch (error) {
    if (!(error instanceof KeymeshError)) throw error;
    return { verdict: 'refused', error: error.code, reason: error.message };
  }
}

function withoutIssuer(claims: Claims, why: string): Verdict {
  return (
    refusal(() => checkTime(claims, Date.now() / 1000, MAX_CLOCK_SKEW)) ?? {
      verdict: 'unknown',
      reason: `The token is well formed, but only an issuer can check its signature and revocation. ${why}`,
    }
  );
}

/** A malformed token is never sent. */
export async function judge(token: string, question: Question): Promise<Verdict> {
  const malformed = refusal(() => decodeUnverified(token));
  if (malformed) return malformed;
  const claims = decodeUnverified(token);
  const url = await findIssuerUrl();
  if (url === undefined) return withoutIssuer(claims, 'Set KEYMESH_URL, or log in.');
  try {
    return await judgeToken(token, question, (path, query) => send(url, { path, query }, token));
  } catch (error) {
    if (error instanceof ApiError && error.isTransient) return withoutIssuer(claims, error.message);
    throw error;
  }
}
