import type { Rights } from '@keymesh/api';
import {
  audienceOf,
  checkTime,
  type Claims,
  decodeUnverified,
  ISSUER_AUDIENCE,
  KeymeshError,
  MAX_CLOCK_SKEW,
} from '@keymesh/token';
import { findIssuerUrl } from '../api/connect.js';
import { ApiError, isRefusal, send } from '../api/http.js';

export interface Question {
  readonly audience?: string;
  /** Roles joined by commas, of which the token must have one. */
  readonly role?: string;
  readonly operation?: string;
}

export interface Verdict {
  readonly verdict: 'accepted' | 'refused' | 'unknown';
  /** The error code that a service would answer with. */
  readonly error?: string;
  readonly reason: string;
}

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

function acceptance(audiences: string[]): Verdict {
  let where = `It is good only at ${audiences.join(', ')}.`;
  if (audiences.length === 0) where = 'It is good at every service.';
  if (audiences.includes(ISSUER_AUDIENCE))
    where = "It is good only at the issuer's own API, and at no service.";
  return {
    verdict: 'accepted',
    reason: `A live key signed it, it has not expired, and it is not revoked. ${where}`,
  };
}

async function askIssuer(url: string, token: string, claims: Claims, question: Question): Promise<Verdict> {
  const audiences = [audienceOf(claims) ?? []].flat();
  const audience = question.audience ?? audiences[0];
  if (audience !== ISSUER_AUDIENCE) {
    const { role, operation } = question;
    await send(url, { path: '/verify', query: { audience, role, operation } }, token);
    return acceptance(audiences);
  }
  // Forward-auth never vouches for the issuer's own audience.
  await send(url, { path: '/me' }, token);
  if (question.role?.split(',').some((role) => role.trim() === claims.role) === false) {
    return { verdict: 'refused', error: 'forbidden', reason: `The token's role is not ${question.role}.` };
  }
  if (question.operation !== undefined) {
    const { operations } = await send<Rights>(url, { path: '/me/rights' }, token);
    if (!operations.some((name) => name === question.operation)) {
      return {
        verdict: 'refused',
        error: 'forbidden',
        reason: `The token does not have ${question.operation}.`,
      };
    }
  }
  return acceptance(audiences);
}

/** The verdict is the issuer's, whose guard is the one that services run. A malformed token is never sent. */
export async function judge(token: string, question: Question): Promise<Verdict> {
  const malformed = refusal(() => decodeUnverified(token));
  if (malformed) return malformed;
  const claims = decodeUnverified(token);
  const url = await findIssuerUrl();
  if (url === undefined) return withoutIssuer(claims, 'Set KEYMESH_URL, or log in.');
  try {
    return await askIssuer(url, token, claims, question);
  } catch (error) {
    if (isRefusal(error, 401, 403) && error.code) {
      return { verdict: 'refused', error: error.code, reason: error.message };
    }
    if (error instanceof ApiError && error.isTransient) return withoutIssuer(claims, error.message);
    throw error;
  }
}
