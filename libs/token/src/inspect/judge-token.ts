import type { Rights } from '@keymesh/api';
import { type Claims, ISSUER_AUDIENCE, MAX_TOKEN_BYTES } from '../claims.js';
import { KeymeshError } from '../errors.js';
import { checkRealm } from '../realm.js';
import { audienceOf, isWellNarrowed } from '../scope.js';
import { decodeToken } from './decode-token.js';

/** What a route asks of a token. A list has commas between its names. */
export interface Question {
  /** By default the first that the token names. */
  readonly audience?: string;
  readonly realm?: string;
  readonly role?: string;
  readonly operation?: string;
}

export interface Verdict {
  readonly verdict: 'accepted' | 'refused' | 'unknown';
  /** The error code that a service would answer with. */
  readonly error?: string;
  readonly reason: string;
}

/** A GET under /api/v1 with the token. A refusal is thrown as an error with the answer's `status` and `code`. */
export type Ask = (path: string, query?: Record<string, string | undefined>) => Promise<unknown>;

const refused = (error: string, reason: string): Verdict => ({ verdict: 'refused', error, reason });
const namesIn = (list: string): string[] => list.split(',').map((name) => name.trim());

/** Nothing has checked the claims yet. If these are malformed, the issuer says so. */
function audiencesOf({ aud, scope }: Partial<Claims>): string[] {
  const named = [aud ?? []].flat().filter((name) => typeof name === 'string');
  if (!isWellNarrowed(scope, named)) return named;
  return [audienceOf({ aud: named.length === 1 ? named[0] : named, scope }) ?? []].flat();
}

function acceptance(audiences: readonly string[]): Verdict {
  let where = `It is good only at ${audiences.join(', ')}.`;
  if (audiences.length === 0) where = 'It names no audience, so any service may take it.';
  if (audiences.includes(ISSUER_AUDIENCE))
    where = "It is good only at the issuer's own API, and at no service.";
  return {
    verdict: 'accepted',
    reason: `A live key signed it, it has not expired, and it is not revoked. ${where}`,
  };
}

/** Forward-auth never vouches for the issuer's own audience, so the issuer's own routes are asked. */
async function askAsIssuer(ask: Ask, { realm, role, operation }: Question): Promise<void> {
  const identity = (await ask('/me')) as Pick<Claims, 'sub' | 'role'>;
  if (realm !== undefined) checkRealm(identity, namesIn(realm));
  if (role !== undefined && !namesIn(role).includes(identity.role)) {
    throw new KeymeshError('forbidden', `The token's role is not ${namesIn(role).join(' or ')}.`);
  }
  if (operation === undefined) return;
  const { operations } = (await ask('/me/rights')) as Rights;
  if (!operations.some((name) => name === operation)) {
    throw new KeymeshError('forbidden', `The token does not have ${operation}.`);
  }
}

/** The verdict is the issuer's, whose guard is the one that services run. Throws if the issuer gives none. */
export async function judgeToken(token: string, question: Question, ask: Ask): Promise<Verdict> {
  // Neither of these would get through as a header.
  if (token.length > MAX_TOKEN_BYTES) {
    return refused('invalid_token', `The token is longer than ${MAX_TOKEN_BYTES} bytes.`);
  }
  const stray = /[^!-~]/u.exec(token)?.[0];
  if (stray !== undefined) {
    return refused('invalid_token', `The token holds “${stray}”, which no JWT does. Was it shortened?`);
  }

  const audiences = audiencesOf(decodeToken(token)?.claims ?? {});
  const { audience = audiences[0], realm, role, operation } = question;
  try {
    if (audience === ISSUER_AUDIENCE) await askAsIssuer(ask, question);
    else await ask('/verify', { audience, realm, role, operation });
    return acceptance(audiences);
  } catch (error) {
    const { status, code, message } = error as Error & { status?: number; code?: string };
    if (code && (error instanceof KeymeshError || status === 401 || status === 403))
      return refused(code, message);
    throw error;
  }
}
