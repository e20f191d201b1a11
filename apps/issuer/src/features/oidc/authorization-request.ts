import type { ClientRecord } from '../../base/client-record.js';
import { textIn } from '../pages/form-fields.js';
import { withQuery } from '../pages/site.js';
import { knownScopes } from './user-claims.js';

export const AUTHORIZE_PATH = '/oauth/authorize';
export const PROMPTS = ['none', 'login', 'select_account', 'consent'];

/** This server's own parameter, with which a browser comes back from the login page. */
const LOGIN_SINCE = 'login_since';
const PARAMETERS = [
  ...['client_id', 'redirect_uri', 'response_type', 'scope', 'state', 'nonce', 'code_challenge'],
  ...['code_challenge_method', 'id_token_hint', 'prompt', 'max_age', 'login_hint', LOGIN_SINCE],
];
/** OpenID Connect Core §3.1.2.6 has an error for each. Any other unknown parameter is ignored. */
const UNSUPPORTED = ['request', 'request_uri', 'registration'] as const;
const MAX_NONCE = 512;
/** It is escaped once more in the login page's address, which must fit in the 8 KiB that proxies allow. */
const MAX_PATH = 4096;

type AuthorizationErrorCode =
  | 'invalid_request'
  | 'invalid_scope'
  | 'unsupported_response_type'
  | 'login_required'
  | `${(typeof UNSUPPORTED)[number]}_not_supported`;

/** A refusal that goes back to the client's redirect address. The message has plain ASCII, with no quotes. */
export class AuthorizationError extends Error {
  constructor(
    readonly code: AuthorizationErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export interface AuthorizationRequest {
  readonly scopes: readonly string[];
  readonly nonce?: string;
  readonly codeChallenge?: string;
  /** No page may be shown. */
  readonly isSilent: boolean;
  /** In seconds. 0 asks for a new login, as `prompt` can. */
  readonly maxAge?: number;
  /** The browser has been sent to log in, and must have done so at or after this Unix second. */
  readonly loginSince?: number;
  readonly loginHint?: string;
  readonly idTokenHint?: string;
}

const invalid = (message: string): AuthorizationError => new AuthorizationError('invalid_request', message);

/** The same request as a GET. With `loginSince`, that takes the place of its demands for a login. */
export function authorizePath(fields: unknown, loginSince?: number): string {
  const query = Object.fromEntries(PARAMETERS.map((name) => [name, textIn(fields, name)]));
  if (loginSince === undefined) return withQuery(AUTHORIZE_PATH, query);
  const { prompt, max_age, login_hint, ...rest } = query;
  return withQuery(AUTHORIZE_PATH, { ...rest, [LOGIN_SINCE]: String(loginSince) });
}

/** Throws an `AuthorizationError`. An empty parameter counts as absent: RFC 6749 §3.1. */
export function readAuthorizationRequest(
  fields: Record<string, unknown>,
  client: ClientRecord,
): AuthorizationRequest {
  const unsupported = UNSUPPORTED.find((name) => fields[name]);
  if (unsupported)
    throw new AuthorizationError(`${unsupported}_not_supported`, `${unsupported} is not supported.`);
  const repeated = PARAMETERS.find((name) => fields[name] !== undefined && typeof fields[name] !== 'string');
  if (repeated) throw invalid(`${repeated} must be given once, as text.`);
  if (authorizePath(fields).length > MAX_PATH) throw invalid(`The request is over ${MAX_PATH} characters.`);

  const text = (name: string): string | undefined => textIn(fields, name) || undefined;
  if (!text('response_type')) throw invalid('response_type is required.');
  if (text('response_type') !== 'code')
    throw new AuthorizationError('unsupported_response_type', 'response_type must be code.');
  const scopes = knownScopes(text('scope'));
  if (!scopes.includes('openid')) throw new AuthorizationError('invalid_scope', 'scope must include openid.');
  const nonce = text('nonce');
  if (nonce && nonce.length > MAX_NONCE) throw invalid(`nonce is over ${MAX_NONCE} characters.`);

  const prompts = readPrompts(text('prompt'));
  const maxAge = readSeconds('max_age', text('max_age'));
  return {
    scopes,
    nonce,
    codeChallenge: readChallenge(text('code_challenge'), text('code_challenge_method'), client),
    isSilent: prompts.includes('none'),
    // A browser has one account at a time, so the login page is where another is selected.
    maxAge: prompts.includes('login') || prompts.includes('select_account') ? 0 : maxAge,
    loginSince: readSeconds(LOGIN_SINCE, text(LOGIN_SINCE)),
    loginHint: text('login_hint'),
    idTokenHint: text('id_token_hint'),
  };
}

function readChallenge(
  challenge: string | undefined,
  method: string | undefined,
  client: ClientRecord,
): string | undefined {
  if (!challenge) {
    if (client.isPkceOptional && !method) return undefined;
    const otherWay =
      client.isPublic || method ? '' : ', or have an admin turn off require_pkce for this client';
    throw invalid(`code_challenge is required. Use PKCE with S256${otherWay}.`);
  }
  // With no method, RFC 7636 §4.3 means plain.
  if (method !== 'S256') throw invalid('code_challenge_method must be S256.');
  if (!/^[\w-]{43}$/.test(challenge)) throw invalid('code_challenge must be 43 characters of base64url.');
  return challenge;
}

/** `consent` changes nothing: the admin gave it, by registering the client. */
function readPrompts(prompt = ''): string[] {
  const prompts = prompt.split(' ').filter(Boolean);
  if (!prompts.every((name) => PROMPTS.includes(name)))
    throw invalid(`prompt must be among ${PROMPTS.join(', ')}.`);
  if (prompts.includes('none') && prompts.length > 1)
    throw invalid('prompt cannot have none with another value.');
  return prompts;
}

function readSeconds(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (!/^\d{1,20}$/.test(text)) throw invalid(`${name} must be a whole number of seconds.`);
  return Number(text);
}
